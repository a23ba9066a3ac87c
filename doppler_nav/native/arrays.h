/* NumPy arrays through the buffer protocol, so that the build needs no NumPy headers. */
#ifndef DOPPLER_NAV_ARRAYS_H
#define DOPPLER_NAV_ARRAYS_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>

#define MAX_ARRAYS 24

/* One argument or result: an array of up to three dimensions with any strides, or a number. */
typedef struct {
    char *data;
    Py_ssize_t stride[3];
    double number;
} Array;

#define AT(a, i) (*(double *)((a).data + (i) * (a).stride[0]))
#define AT2(a, i, j) (*(double *)((a).data + (i) * (a).stride[0] + (j) * (a).stride[1]))
#define AT3(a, i, j, k) \
    (*(double *)((a).data + (i) * (a).stride[0] + (j) * (a).stride[1] + (k) * (a).stride[2]))
#define INDEX(a, i) (*(Py_ssize_t *)((a).data + (i) * (a).stride[0]))
#define FLAG(a, i) ((a).data[(i) * (a).stride[0]])
#define FLAG2(a, i, j) ((a).data[(i) * (a).stride[0] + (j) * (a).stride[1]])

/* What a kernel works on: its arguments, then its results, and the sizes that letters stand for. */
typedef struct {
    Array array[MAX_ARRAYS];
    Py_ssize_t size[128];
} Call;

/* Returns 0, or -1 with an exception set. */
typedef int (*Kernel)(const Call *call);

/* Check the arguments, allocate the results, run the kernel, and return the results.
 *
 * A signature has one word per item: its type (f float64, i intp, b bool), then one character per
 * dimension, a digit or a letter. Equal letters are equal sizes. "f" alone is a number.
 */
PyObject *run_kernel(Kernel kernel, const char *arguments, const char *results,
                     PyObject *const *given, Py_ssize_t count);

int init_arrays(void);
int check_indices(Array indices, Py_ssize_t count, Py_ssize_t low, Py_ssize_t end);

#endif
