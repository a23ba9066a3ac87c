/* The kernels that join an epoch with its satellites. */
#include "arrays.h"

/* gnss/arcs.py */
int evaluate_polynomials(const Call *call) {
    const Array coefficients = call->array[0], row = call->array[1], argument = call->array[2];
    const Array values = call->array[3];
    if (check_indices(row, call->size['n'], 0, call->size['s']) < 0) return -1;
    for (Py_ssize_t i = 0; i < call->size['n']; i++) {
        for (Py_ssize_t c = 0; c < call->size['c']; c++) {
            double sum = 0.0;
            for (Py_ssize_t term = call->size['t'] - 1; term >= 0; term--)
                sum = sum * AT(argument, i) + AT3(coefficients, INDEX(row, i), term, c);
            AT2(values, i, c) = sum;
        }
    }
    return 0;
}

/* estimation/model.py */
int lines_of_sight(const Call *call) {
    const Array sat_pos = call->array[0], sat_vel = call->array[1], pos = call->array[2];
    const Array rotation = call->array[3], los = call->array[6], values = call->array[7];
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
            for (int axis = 0; axis < 3; axis++) enu[axis] += AT2(rotation, axis, k) * AT2(los, i, k);
        }
        AT2(values, 0, i) = distance + range;
        AT2(values, 1, i) = rate / (1.0 + rate / light_mps);
        AT2(values, 2, i) = atan2(enu[0], enu[1]);
        AT2(values, 3, i) = atan2(enu[2], sqrt(enu[0] * enu[0] + enu[1] * enu[1]));
        AT2(values, 4, i) = enu[2];
    }
    return 0;
}

/* estimation/measurements.py */
int corrected(const Call *call) {
    const Array raw = call->array[0], facts = call->array[1], satellite = call->array[2];
    const Array use_doppler = call->array[3], limits = call->array[4], out = call->array[5];
    for (Py_ssize_t i = 0; i < call->size['n']; i++) {
        const double wavelength = AT2(facts, i, 0), clock = AT2(satellite, i, 3);
        const double closing = AT2(raw, 1, i) * wavelength;
        const int has_rate = FLAG(use_doppler, i) && closing != 0.0 && fabs(closing) < AT(limits, 0);
        AT2(out, 0, i) = AT2(raw, 0, i) + clock - AT2(facts, i, 1);
        AT2(out, 1, i) = has_rate ? AT2(satellite, i, 7) - closing : NAN;
        const double phase = AT2(raw, 2, i) * wavelength;
        AT2(out, 2, i) = fabs(phase) < AT(limits, 1) ? phase + clock : NAN;
        AT2(out, 3, i) = fabs(AT2(raw, 3, i)) < AT(limits, 2) ? AT2(raw, 3, i) : AT(limits, 3);
    }
    return 0;
}
