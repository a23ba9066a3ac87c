/* The kernels of estimation/arithmetic.py. The results are new, and so contiguous. */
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

/* By elimination, which leaves a sum of squares over the pivots. */
int chi2(const Call *call) {
    double offset[3], covariance[3][3], sum = 0.0;
    for (int i = 0; i < 3; i++) {
        offset[i] = AT(call->array[0], i);
        for (int j = 0; j < 3; j++) covariance[i][j] = AT2(call->array[1], i, j);
    }
    for (int k = 0; k < 3; k++) {
        if (covariance[k][k] == 0.0)
            return PyErr_SetString(PyExc_ArithmeticError, "the covariance is singular"), -1;
        sum += offset[k] * offset[k] / covariance[k][k];
        for (int i = k + 1; i < 3; i++) {
            const double share = covariance[i][k] / covariance[k][k];
            offset[i] -= share * offset[k];
            for (int j = k + 1; j < 3; j++) covariance[i][j] -= share * covariance[k][j];
        }
    }
    AT(call->array[2], 0) = sum;
    return 0;
}

int sparse_product(const Call *call) {
    const Array sparse = call->array[0], dense = call->array[1];
    const Py_ssize_t columns = call->size['c'];
    for (Py_ssize_t r = 0; r < call->size['m']; r++) {
        double *restrict sum = &AT2(call->array[2], r, 0);
        memset(sum, 0, columns * sizeof(double));
        for (Py_ssize_t k = 0; k < call->size['s']; k++) {
            const double factor = AT2(sparse, r, k), *row = &AT2(dense, k, 0);
            if (factor == 0.0) continue;
            if (dense.stride[1] == sizeof(double)) /* which the compiler can vectorise */
                for (Py_ssize_t c = 0; c < columns; c++) sum[c] += factor * row[c];
            else
                for (Py_ssize_t c = 0; c < columns; c++) sum[c] += factor * AT2(dense, k, c);
        }
    }
    return 0;
}

int triangle_inverse(const Call *call) {
    const Array lower = call->array[0];
    const Py_ssize_t size = call->size['s'];
    double *inverse = &AT(call->array[1], 0);
    for (Py_ssize_t i = 0; i < size; i++) {
        double *restrict row = inverse + i * size;
        for (Py_ssize_t c = 0; c < size; c++) row[c] = c == i;
        for (Py_ssize_t k = 0; k < i; k++) {
            const double factor = AT2(lower, i, k);
            for (Py_ssize_t c = 0; c <= k; c++) row[c] -= factor * inverse[k * size + c];
        }
        for (Py_ssize_t c = 0; c <= i; c++) row[c] /= AT2(lower, i, i);
    }
    return 0;
}
