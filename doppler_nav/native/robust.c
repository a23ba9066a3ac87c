/* The kernels of estimation/robust/kernels.py. */
#include "arrays.h"

int variances(const Call *call) {
    const Array deficit = call->array[0], sine = call->array[1], locked = call->array[2];
    const Array added = call->array[3], scales = call->array[4], shape = call->array[5];
    const Array variance = call->array[6];
    for (int kind = 0; kind < KINDS; kind++) {
        for (Py_ssize_t i = 0; i < call->size['n']; i++) {
            const double weak = AT2(scales, 0, kind) * exp(AT2(shape, 0, kind) * AT(deficit, i));
            const double lock = FLAG(locked, i) ? 1.0 : AT2(shape, 2, kind);
            AT2(variance, kind, i) = AT2(scales, 1, kind) * (weak + AT2(shape, 1, kind)) * lock /
                                     fmax(AT(sine, i), AT2(shape, 3, kind));
            if (kind == CODE) AT2(variance, kind, i) += AT(added, i);
        }
    }
    return 0;
}

int departures(const Call *call) {
    const Array now = call->array[0], last = call->array[1], column = call->array[2];
    const Array lock_lost = call->array[3], out = call->array[5];
    if (check_indices(column, call->size['n'], 0, call->size['m']) < 0) return -1;
    for (Py_ssize_t i = 0; i < call->size['n']; i++) {
        const Py_ssize_t j = INDEX(column, i);
        const double moved = (AT2(now, 1, i) + AT2(last, 1, j)) * (0.5 * call->array[4].number);
        const int slipped = FLAG(lock_lost, i) || AT2(now, 4, i) != AT2(last, 4, j);
        AT2(out, 0, i) = AT2(now, 0, i) - AT2(last, 0, j) - moved;
        AT2(out, 1, i) = slipped ? NAN : AT2(now, 2, i) - AT2(last, 2, j) - moved;
        AT2(out, 2, i) = AT2(now, 3, i) - AT2(last, 3, j);
    }
    return 0;
}

int without_slips(const Call *call) {
    const Array step = call->array[0], departure = call->array[1], variance = call->array[2];
    const double common = call->array[3].number, gate = call->array[4].number;
    for (Py_ssize_t i = 0; i < call->size['n']; i++) {
        const double own = AT(departure, i) - common;
        const int inside = own * own < gate + call->array[5].number * AT(variance, i);
        AT(call->array[6], i) = inside ? AT(step, i) : NAN;
    }
    return 0;
}

int innovations(const Call *call) {
    const Array measured = call->array[0], predicted = call->array[1], variance = call->array[2];
    const Array eligible = call->array[3], use_code = call->array[4];
    for (int kind = 0; kind < KINDS; kind++) {
        for (Py_ssize_t i = 0; i < call->size['n']; i++) {
            const double innovation = AT2(measured, kind, i) - AT(predicted, kind);
            const int valid =
                isfinite(innovation) && FLAG(eligible, i) && (kind != CODE || FLAG(use_code, i));
            AT2(call->array[5], kind, i) = valid ? innovation : 0.0;
            AT2(call->array[6], kind, i) = valid / AT2(variance, kind, i);
            FLAG2(call->array[7], kind, i) = (char)valid;
        }
    }
    return 0;
}

int weights(const Call *call) {
    const Array precision = call->array[0], sat = call->array[1], suspicion = call->array[2];
    const Array factors = call->array[3], weight = call->array[5];
    for (Py_ssize_t i = 0; i < call->size['n']; i++) {
        int bands = 0;
        for (Py_ssize_t j = 0; j < call->size['n']; j++) bands += INDEX(sat, j) == INDEX(sat, i);
        for (int kind = 0; kind < KINDS; kind++)
            AT2(weight, kind, i) = AT2(precision, kind, i) * AT2(factors, 0, kind) /
                                   (1.0 + AT2(factors, 1, kind) * AT(suspicion, i));
        if (bands > 1) AT2(weight, CODE, i) *= call->array[4].number;
    }
    return 0;
}

int misfits(const Call *call) {
    const Array residual = call->array[0], limits = call->array[2], sums = call->array[5];
    for (int kind = 0; kind < KINDS; kind++) {
        for (int k = 0; k < 5; k++) AT2(sums, kind, k) = 0.0;
        for (Py_ssize_t i = 0; i < call->size['n']; i++) {
            const double precision = AT2(call->array[1], kind, i);
            const double misfit = AT2(residual, kind, i) * AT2(residual, kind, i) * precision;
            const double limit = AT2(limits, 0, kind) * (1.0 + AT2(limits, 1, kind) * precision);
            const double vote = fmin(precision * AT2(limits, 2, kind), 1.0), say = sqrt(precision);
            const int valid = precision > 0.0, fits = valid && misfit < limit;
            const double terms[5] = {valid, vote, vote * fits, say, say * (misfit > 1.0)};
            for (int k = 0; k < 5; k++) AT2(sums, kind, k) += terms[k];
            AT2(call->array[3], kind, i) = misfit;
            FLAG2(call->array[4], kind, i) = (char)fits;
        }
    }
    return 0;
}

int median(const Call *call) {
    const Array values = call->array[0], chosen = call->array[1];
    double *sorted = PyMem_New(double, call->size['n'] + 1);
    Py_ssize_t count = 0;
    if (!sorted) return PyErr_NoMemory(), -1;
    for (Py_ssize_t i = 0; i < call->size['n']; i++) {
        if (!FLAG(chosen, i) || isnan(AT(values, i))) continue;
        Py_ssize_t place = count++;
        for (; place > 0 && sorted[place - 1] > AT(values, i); place--)
            sorted[place] = sorted[place - 1];
        sorted[place] = AT(values, i);
    }
    int enough = count > 0 && count >= call->array[2].number;
    AT(call->array[3], 0) = enough ? 0.5 * (sorted[count / 2] + sorted[(count - 1) / 2]) : NAN;
    PyMem_Free(sorted);
    return 0;
}
