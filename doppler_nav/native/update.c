/* reweighted_update of estimation/robust/update.py. Each row has five entries at most. */
#include "arrays.h"

enum { ENTRIES = 5 };

typedef struct {
    Py_ssize_t index[ENTRIES];
    double entry[ENTRIES];
    double innovation, variance, full_weight, spread, weight, residual;
    int kind;
} Row;

/* Matrices here are square, of side n, by rows. */
#define M(matrix, i, j) (matrix)[(i) * n + (j)]

/* Cholesky's factor, in place in the lower triangle, with its diagonal inverted. */
static int factor(double *a, Py_ssize_t n) {
    for (Py_ssize_t j = 0; j < n; j++) {
        if (!(M(a, j, j) > 0.0)) {
            PyErr_SetString(PyExc_ArithmeticError, "the covariance is not positive definite");
            return -1;
        }
        const double inverse = M(a, j, j) = 1.0 / sqrt(M(a, j, j));
        for (Py_ssize_t i = j + 1; i < n; i++) M(a, j, i) = M(a, i, j) *= inverse;
        for (Py_ssize_t i = j + 1; i < n; i++)
            for (Py_ssize_t k = j + 1; k <= i; k++) M(a, i, k) -= M(a, j, i) * M(a, j, k);
    }
    return 0;
}

/* Solve in place for each column of b, which has n rows. */
static void solve(const double *factored, Py_ssize_t n, double *restrict b, Py_ssize_t columns) {
    for (Py_ssize_t i = 0; i < n; i++) {
        for (Py_ssize_t k = 0; k < i; k++)
            for (Py_ssize_t c = 0; c < columns; c++)
                b[i * columns + c] -= M(factored, i, k) * b[k * columns + c];
        for (Py_ssize_t c = 0; c < columns; c++) b[i * columns + c] *= M(factored, i, i);
    }
    for (Py_ssize_t i = n - 1; i >= 0; i--) {
        for (Py_ssize_t k = i + 1; k < n; k++)
            for (Py_ssize_t c = 0; c < columns; c++)
                b[i * columns + c] -= M(factored, k, i) * b[k * columns + c];
        for (Py_ssize_t c = 0; c < columns; c++) b[i * columns + c] *= M(factored, i, i);
    }
}

static void invert(const double *factored, Py_ssize_t n, double *inverse) {
    for (Py_ssize_t i = 0; i < n * n; i++) inverse[i] = i % (n + 1) == 0;
    solve(factored, n, inverse, n);
    for (Py_ssize_t i = 0; i < n; i++)
        for (Py_ssize_t j = 0; j < i; j++)
            M(inverse, i, j) = M(inverse, j, i) = 0.5 * (M(inverse, i, j) + M(inverse, j, i));
}

static void fill_rows(const Call *call, Row *rows) {
    const Array covariance = call->array[0], los = call->array[2], bias = call->array[3];
    const Array grade = call->array[7];
    const Py_ssize_t signals = call->size['n'];
    for (Py_ssize_t r = 0; r <= KINDS * signals; r++) {
        Row *row = &rows[r];
        const int is_grade = r == KINDS * signals;
        const Py_ssize_t i = is_grade ? 0 : r % signals;
        row->kind = is_grade ? KINDS : (int)(r / signals);
        for (int k = 0; k < 4; k++) row->index[k] = 4 * (is_grade ? RATE : row->kind) + k;
        for (int k = 0; k < 3; k++) row->entry[k] = is_grade ? AT(grade, k) : -AT2(los, i, k);
        row->entry[3] = !is_grade;
        row->entry[4] = row->kind == CODE;
        row->index[4] = row->kind == CODE ? INDEX(bias, i) : 0;
        row->innovation = is_grade ? AT(grade, 3) : AT2(call->array[4], row->kind, i);
        row->variance = is_grade ? AT(grade, 4) : AT2(call->array[5], row->kind, i);
        row->full_weight = is_grade ? AT(grade, 5) : AT2(call->array[6], row->kind, i);
        row->residual = row->innovation;
        double spread = 0.0;
        for (int a = 0; a < ENTRIES; a++)
            for (int b = 0; b < ENTRIES; b++)
                spread += row->entry[a] * row->entry[b] *
                          AT2(covariance, row->index[a], row->index[b]);
        row->spread = fmin(spread, call->array[9].number);
    }
}

/* One round: weigh the rows, and solve. Leaves the factor of the information in `normal`. */
static int reweigh(const Call *call, Row *rows, const double *prior, double *normal,
                   double *correction) {
    const Py_ssize_t n = call->size['s'];
    Row *end = rows + KINDS * call->size['n'] + 1;
    memcpy(normal, prior, n * n * sizeof(double));
    memset(correction, 0, n * sizeof(double));
    for (Row *row = rows; row < end; row++) {
        const double width = AT2(call->array[8], row->residual > 0.0 ? 0 : 1, row->kind);
        const double tolerance = width * width * (row->variance + row->spread);
        row->weight = row->full_weight / (1.0 + row->residual * row->residual / tolerance);
        row->spread *= call->array[10].number;
        for (int a = 0; row->weight != 0.0 && a < ENTRIES; a++) {
            const double weighted = row->weight * row->entry[a];
            correction[row->index[a]] += weighted * row->innovation;
            for (int b = 0; b < ENTRIES; b++)
                M(normal, row->index[a], row->index[b]) += weighted * row->entry[b];
        }
    }
    if (factor(normal, n) < 0) return -1;
    solve(normal, n, correction, 1);
    for (Row *row = rows; row < end; row++) {
        row->residual = row->innovation;
        for (int a = 0; a < ENTRIES; a++)
            row->residual -= row->entry[a] * correction[row->index[a]];
    }
    return 0;
}

static void respond(const Call *call, const Row *rows, const double *prior, const double *normal,
                    double *restrict response) {
    const Array before = call->array[1], column = call->array[12], lasting = call->array[14];
    const Py_ssize_t n = call->size['s'], columns = call->size['c'];
    memset(response, 0, n * columns * sizeof(double));
    for (Py_ssize_t i = 0; i < n; i++)
        for (Py_ssize_t k = 0; k < n; k++)
            for (Py_ssize_t c = 0; c < columns; c++)
                response[i * columns + c] += M(prior, i, k) * AT2(before, k, c);
    for (Py_ssize_t i = 0; i < call->size['n']; i++) {
        const Row *row = &rows[i];
        const double ionosphere = AT(call->array[13], i), local = AT(lasting, 2) * ionosphere;
        const double own = sqrt(AT(lasting, 0) + AT(lasting, 1) * row->variance + local * local +
                                AT(lasting, 3) * row->residual * row->residual);
        for (int a = 0; a < ENTRIES; a++) {
            const double weighted = row->weight * row->entry[a];
            response[row->index[a] * columns + INDEX(column, i)] += weighted * own;
            response[row->index[a] * columns] += weighted * AT(lasting, 4) * ionosphere;
        }
    }
    solve(normal, n, response, columns);
}

static int update(const Call *call, Row *rows, double *normal) {
    const Py_ssize_t n = call->size['s'], signals = call->size['n'];
    const Array *results = &call->array[15]; /* new, and so contiguous */
    double *correction = &AT(results[0], 0), *prior = &AT(results[3], 0);
    for (Py_ssize_t i = 0; i < n; i++)
        for (Py_ssize_t j = 0; j < n; j++) M(normal, i, j) = AT2(call->array[0], i, j);
    if (factor(normal, n) < 0) return -1;
    invert(normal, n, prior);
    fill_rows(call, rows);
    int round = 0;
    do {
        if (reweigh(call, rows, prior, normal, correction) < 0) return -1;
    } while (++round < call->array[11].number);
    for (Py_ssize_t r = 0; r < KINDS * signals; r++)
        AT2(results[1], r / signals, r % signals) = rows[r].residual;
    invert(normal, n, &AT(results[2], 0));
    respond(call, rows, prior, normal, &AT(results[4], 0));
    return 0;
}

int reweighted_update(const Call *call) {
    const Py_ssize_t n = call->size['s'], signals = call->size['n'];
    if (check_state(n) < 0 || check_indices(call->array[3], signals, CORE, n) < 0 ||
        check_indices(call->array[12], signals, 1, call->size['c']) < 0)
        return -1;
    Row *rows = PyMem_New(Row, KINDS * signals + 1);
    double *normal = PyMem_New(double, n * n);
    const int status = rows && normal ? update(call, rows, normal) : (PyErr_NoMemory(), -1);
    PyMem_Free(rows);
    PyMem_Free(normal);
    return status;
}
