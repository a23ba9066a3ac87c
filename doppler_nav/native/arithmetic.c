/* The kernels of estimation/arithmetic.py. */
#include "arrays.h"

int median(const Call *call) {
    const Array values = call->array[0], chosen = call->array[1];
    double *sorted = PyMem_New(double, call->size['n'] + 1);
    if (!sorted) return PyErr_NoMemory(), -1;
    Py_ssize_t count = 0;
    for (Py_ssize_t i = 0; i < call->size['n']; i++) {
        if (!FLAG(chosen, i) || isnan(AT(values, i))) continue;
        Py_ssize_t place = count++;
        for (; place > 0 && sorted[place - 1] > AT(values, i); place--)
            sorted[place] = sorted[place - 1];
        sorted[place] = AT(values, i);
    }
    const int enough = count && count >= call->array[2].number;
    AT(call->array[3], 0) = enough ? 0.5 * (sorted[count / 2] + sorted[(count - 1) / 2]) : NAN;
    PyMem_Free(sorted);
    return 0;
}

int rotated(const Call *call) {
    const Array covariance = call->array[0], rotation = call->array[1], result = call->array[2];
    for (int i = 0; i < 3; i++) {
        for (int j = i; j < 3; j++) {
            double sum = 0.0;
            for (int a = 0; a < 3; a++)
                for (int b = 0; b < 3; b++)
                    sum += AT2(rotation, i, a) * AT2(covariance, a, b) * AT2(rotation, j, b);
            AT2(result, i, j) = AT2(result, j, i) = sum;
        }
    }
    return 0;
}
