/* The kernels that join an epoch with its satellites. */
#include "arrays.h"

/* gnss/arcs.py */
int evaluate_arcs(const Call *call) {
    const Array coefficients = call->array[0], start = call->array[1], row = call->array[3];
    const Array time = call->array[4], values = call->array[5];
    if (check_indices(row, call->size['n'], 0, call->size['s']) < 0) return -1;
    for (Py_ssize_t i = 0; i < call->size['n']; i++) {
        const double along = (AT(time, i) - AT(start, INDEX(row, i))) / call->array[2].number;
        for (Py_ssize_t c = 0; c < call->size['c']; c++) {
            double sum = 0.0;
            for (Py_ssize_t term = call->size['t'] - 1; term >= 0; term--)
                sum = sum * along + AT3(coefficients, INDEX(row, i), term, c);
            AT2(values, i, c) = sum;
        }
    }
    return 0;
}

/* gnss/geodesy.py */
int local_frame(const Call *call) {
    const double a = 6378137.0, flattening = 1.0 / 298.257223563; /* WGS 84 */
    const double b = a * (1.0 - flattening), e2 = flattening * (2.0 - flattening);
    const double x = AT(call->array[0], 0), y = AT(call->array[0], 1), z = AT(call->array[0], 2);
    const double from_axis = hypot(x, y), reduced = atan2(z * a, from_axis * b);
    const double lat = atan2(z + e2 / (1.0 - e2) * b * pow(sin(reduced), 3),
                             from_axis - e2 * a * pow(cos(reduced), 3));
    const double lon = atan2(y, x), s = sin(lat), c = cos(lat);
    const double rotation[3][3] = {{-sin(lon), cos(lon), 0.0},
                                   {-s * cos(lon), -s * sin(lon), c},
                                   {c * cos(lon), c * sin(lon), s}};
    AT(call->array[1], 0) = lat;
    AT(call->array[2], 0) = lon;
    AT(call->array[3], 0) = from_axis * c + z * s - a * sqrt(1.0 - e2 * s * s);
    memcpy(call->array[4].data, rotation, sizeof rotation); /* new, and so contiguous */
    return 0;
}

/* gnss/atmosphere.py */
int slant_troposphere_m(const Call *call) {
    for (Py_ssize_t i = 0; i < call->size['n']; i++) {
        const double sine = AT(call->array[1], i);
        AT(call->array[2], i) = call->array[0].number * 1.001 / sqrt(0.002001 + sine * sine);
    }
    return 0;
}

/* estimation/model.py */
int lines_of_sight(const Call *call) {
    const Array sat_pos = call->array[0], sat_vel = call->array[1], pos = call->array[2];
    const Array rotation = call->array[3], los = call->array[6], *values = &call->array[7];
    const double light_mps = call->array[5].number, turn = call->array[4].number / light_mps;
    const double sagnac[3] = {turn * AT(pos, 1), -turn * AT(pos, 0), 0.0};
    for (Py_ssize_t i = 0; i < call->size['n']; i++) {
        double distance = 0.0, range = 0.0, rate = 0.0, enu[3] = {0.0, 0.0, 0.0};
        for (int k = 0; k < 3; k++) {
            AT2(los, i, k) = AT2(sat_pos, i, k) - AT(pos, k);
            distance += AT2(los, i, k) * AT2(los, i, k);
        }
        distance = sqrt(distance);
        for (int k = 0; k < 3; k++) {
            AT2(los, i, k) /= distance;
            range += AT2(sat_pos, i, k) * sagnac[k];
            rate += AT2(sat_vel, i, k) * (AT2(los, i, k) + sagnac[k]);
            for (int axis = 0; axis < 3; axis++)
                enu[axis] += AT2(rotation, axis, k) * AT2(los, i, k);
        }
        AT(values[0], i) = distance + range;
        AT(values[1], i) = rate / (1.0 + rate / light_mps);
        AT(values[2], i) = atan2(enu[0], enu[1]);
        AT(values[3], i) = atan2(enu[2], sqrt(enu[0] * enu[0] + enu[1] * enu[1]));
        AT(values[4], i) = enu[2];
    }
    return 0;
}

/* estimation/measurements.py */
int usable(const Call *call) {
    const Array signal = call->array[0], facts = call->array[2], allowed = call->array[3];
    if (check_indices(signal, call->size['n'], 0, call->size['m']) < 0) return -1;
    for (Py_ssize_t i = 0; i < call->size['n']; i++) {
        const Py_ssize_t s = INDEX(signal, i);
        const double range = AT2(call->array[1], 0, i);
        const int known = (FLAG2(allowed, 0, s) || FLAG2(allowed, 1, s)) && AT2(facts, s, 0) > 0.0;
        FLAG(call->array[6], i) =
            known && range > call->array[4].number && range < call->array[5].number;
    }
    return 0;
}

/* estimation/measurements.py */
int corrected(const Call *call) {
    const Array kept = call->array[0], signal = call->array[1], raw = call->array[2];
    const Array facts = call->array[3], allowed = call->array[4], satellite = call->array[5];
    const Array limits = call->array[6], out = call->array[7];
    if (check_indices(kept, call->size['k'], 0, call->size['n']) < 0 ||
        check_indices(signal, call->size['n'], 0, call->size['m']) < 0)
        return -1;
    for (Py_ssize_t k = 0; k < call->size['k']; k++) {
        const Py_ssize_t i = INDEX(kept, k), s = INDEX(signal, i);
        const double wavelength = AT2(facts, s, 0), clock = AT2(satellite, i, 3);
        const double closing = AT2(raw, 1, i) * wavelength, phase = AT2(raw, 2, i) * wavelength;
        const int has_rate =
            FLAG2(allowed, 1, s) && closing != 0.0 && fabs(closing) < AT(limits, 0);
        AT2(out, 0, k) = AT2(raw, 0, i) + clock - AT2(facts, s, 1);
        AT2(out, 1, k) = has_rate ? AT2(satellite, i, 7) - closing : NAN;
        AT2(out, 2, k) = fabs(phase) < AT(limits, 1) ? phase + clock : NAN;
        AT2(out, 3, k) = fabs(AT2(raw, 3, i)) < AT(limits, 2) ? AT2(raw, 3, i) : AT(limits, 3);
        AT2(out, 4, k) = AT2(facts, s, 2);
        for (int c = 0; c < 8; c++) AT2(call->array[8], k, c) = AT2(satellite, i, c);
        FLAG(call->array[9], k) = FLAG2(allowed, 0, s);
    }
    return 0;
}

/* estimation/solution.py */
int count_distinct(const Call *call) {
    const Array values = call->array[0], chosen = call->array[1];
    int count = 0;
    for (Py_ssize_t i = 0; i < call->size['n']; i++) {
        int is_new = FLAG(chosen, i) != 0;
        for (Py_ssize_t j = i - 1; is_new && j >= 0; j--)
            is_new = !FLAG(chosen, j) || INDEX(values, j) != INDEX(values, i);
        count += is_new;
    }
    AT(call->array[2], 0) = count;
    return 0;
}
