/* The kernels of estimation/robust/kernels.py and continuity.py. */
#include "arrays.h"

int variances(const Call *call) {
    const Array cn0 = call->array[0], sine = call->array[1], phase = call->array[2];
    const Array unsteady = call->array[3], added = call->array[4], scales = call->array[6];
    const Array shape = call->array[7], variance = call->array[8];
    for (int kind = 0; kind < KINDS; kind++) {
        for (Py_ssize_t i = 0; i < call->size['n']; i++) {
            const double deficit = call->array[5].number - AT(cn0, i);
            const double weak = AT2(scales, 0, kind) * exp(AT2(shape, 0, kind) * deficit);
            const int locked = isfinite(AT(phase, i)) && !FLAG(unsteady, i);
            AT2(variance, kind, i) = AT2(scales, 1, kind) * (weak + AT2(shape, 1, kind)) *
                                     (locked ? 1.0 : AT2(shape, 2, kind)) /
                                     fmax(AT(sine, i), AT2(shape, 3, kind));
            if (kind == CODE) AT2(variance, kind, i) += AT(added, i);
        }
    }
    return 0;
}

int implied_clocks(const Call *call) {
    const Array *given = call->array, los = given[5], mean = given[6], bias = given[7];
    if (check_state(call->size['s']) < 0 ||
        check_indices(bias, call->size['n'], 0, call->size['s']) < 0)
        return -1;
    for (Py_ssize_t i = 0; i < call->size['n']; i++) {
        double closing = 0.0;
        for (int k = 0; k < 3; k++) closing += AT2(los, i, k) * AT(mean, 4 * RATE + k);
        AT(given[8], i) =
            AT(given[0], i) - AT(given[2], i) - AT(given[3], i) - AT(mean, INDEX(bias, i));
        AT(given[9], i) = AT(given[1], i) - AT(given[4], i) + closing;
    }
    return 0;
}

int innovations(const Call *call) {
    const Array mean = call->array[3], variance = call->array[4];
    const Array eligible = call->array[5], use_code = call->array[6];
    if (check_state(call->size['s']) < 0) return -1;
    for (int kind = 0; kind < KINDS; kind++) {
        for (Py_ssize_t i = 0; i < call->size['n']; i++) {
            const double innovation = AT(call->array[kind], i) - AT(mean, 4 * kind + 3);
            const int valid =
                isfinite(innovation) && FLAG(eligible, i) && (kind != CODE || FLAG(use_code, i));
            AT2(call->array[7], kind, i) = valid ? innovation : 0.0;
            AT2(call->array[8], kind, i) = valid / AT2(variance, kind, i);
            FLAG2(call->array[9], kind, i) = (char)valid;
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

int blended(const Call *call) {
    const double kept = call->array[1].number, most = call->array[3].number;
    for (Py_ssize_t i = 0; i < call->size['n']; i++)
        AT(call->array[4], i) =
            kept * AT(call->array[0], i) + (1.0 - kept) * fmin(AT(call->array[2], i), most);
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

/* `sorted` is room for all n values. */
static double median_of(Array values, Array chosen, Py_ssize_t n, double at_least, double *sorted) {
    Py_ssize_t count = 0;
    for (Py_ssize_t i = 0; i < n; i++) {
        if (!FLAG(chosen, i) || isnan(AT(values, i))) continue;
        Py_ssize_t place = count++;
        for (; place > 0 && sorted[place - 1] > AT(values, i); place--)
            sorted[place] = sorted[place - 1];
        sorted[place] = AT(values, i);
    }
    return count && count >= at_least ? 0.5 * (sorted[count / 2] + sorted[(count - 1) / 2]) : NAN;
}

int median(const Call *call) {
    const Array *given = call->array;
    double *sorted = PyMem_New(double, call->size['n'] + 1);
    if (!sorted) return PyErr_NoMemory(), -1;
    AT(given[3], 0) = median_of(given[0], given[1], call->size['n'], given[2].number, sorted);
    PyMem_Free(sorted);
    return 0;
}

int changes(const Call *call) {
    const Array *given = call->array, last_signal = given[0], last = given[1], signal = given[2];
    const Array lock_lost = given[6], witness = given[8], rate_variance = given[10];
    const Array limits = given[13], now = given[14], phase_step = given[16];
    const double interval = given[11].number;
    const Py_ssize_t n = call->size['n'];
    double *room = PyMem_New(double, 3 * n + 1);
    if (!room) return PyErr_NoMemory(), -1;
    const Array code = {.data = (char *)(room + n), .stride = {sizeof(double)}};
    const Array carrier = {.data = (char *)(room + 2 * n), .stride = {sizeof(double)}};

    for (Py_ssize_t i = 0; i < n; i++) {
        for (int row = 0; row < 3; row++) AT2(now, row, i) = AT(given[3 + row], i);
        AT2(now, 3, i) = AT2(now, 2, i) - AT(given[9], i);
        AT2(now, 4, i) = FLAG(given[7], i) != 0;
        Py_ssize_t j = call->size['m'] - 1;
        while (j >= 0 && INDEX(last_signal, j) != INDEX(signal, i)) j--;
        AT(code, i) = AT(carrier, i) = AT(phase_step, i) = NAN;
        if (j < 0) continue;
        const double moved = (AT2(now, 1, i) + AT2(last, 1, j)) * (0.5 * interval);
        AT(code, i) = AT2(now, 0, i) - AT2(last, 0, j) - moved;
        if (FLAG(lock_lost, i) || AT2(now, 4, i) != AT2(last, 4, j)) continue;
        AT(carrier, i) = AT2(now, 2, i) - AT2(last, 2, j) - moved;
        AT(phase_step, i) = AT2(now, 3, i) - AT2(last, 3, j);
    }
    const double common = median_of(carrier, witness, n, 1, room);
    const int believed = interval <= given[12].number && fabs(common) <= AT(limits, 2);
    for (Py_ssize_t i = 0; i < n; i++) {
        const double own = AT(carrier, i) - common;
        const double gate = pow(AT(limits, 0), 2) + pow(AT(limits, 1), 2) * AT(rate_variance, i);
        if (!(believed && own * own < gate * interval * interval)) AT(phase_step, i) = NAN;
    }
    AT(given[15], 0) = median_of(code, witness, n, AT(limits, 3), room);
    PyMem_Free(room);
    return 0;
}
