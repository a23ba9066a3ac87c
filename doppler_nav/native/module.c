/* The extension module: each kernel with its signature. Their NumPy definitions document them. */
#include "arrays.h"

#define KERNELS(X)                                          \
    X(evaluate_polynomials, "fstc in fn", "fnc")            \
    X(corrected, "f4n fn3 fn8 bn f4", "f4n")                \
    X(lines_of_sight, "fn3 fn3 f3 f33 f f", "fn3 f5n")      \
    X(median, "fn bn f", "f")                               \
    X(variances, "fn fn bn fn f23 f43", "f3n")              \
    X(departures, "f5n f5m in bn f", "f3n")                 \
    X(without_slips, "fn fn fn f f f", "fn")                \
    X(innovations, "f3n f3 f3n bn bn", "f3n f3n b3n")       \
    X(weights, "f3n in fn f23 f", "f3n")                    \
    X(misfits, "f3n f3n f33", "f3n b3n f35")                \
    X(reweighted_update, "fss fsc fn3 in f3n f3n f3n f6 f24 f f f in fn fn f", "fs f3n fss fss fsc")

#define WRAPPER(name, arguments, results)                                                    \
    int name(const Call *call);                                                              \
    static PyObject *call_##name(PyObject *module, PyObject *const *given, Py_ssize_t count) { \
        (void)module;                                                                        \
        return run_kernel(name, arguments, results, given, count);                           \
    }
#define ENTRY(name, arguments, results) \
    {#name, (PyCFunction)(void (*)(void))call_##name, METH_FASTCALL, NULL},

KERNELS(WRAPPER)

static PyMethodDef methods[] = {KERNELS(ENTRY){NULL, NULL, 0, NULL}};
static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, .m_name = "_kernels", .m_size = -1, .m_methods = methods};

PyMODINIT_FUNC PyInit__kernels(void) {
    return init_arrays() < 0 ? NULL : PyModule_Create(&definition);
}
