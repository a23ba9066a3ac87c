/* The boundary with Python: every type, shape and index is checked here. */
#include "arrays.h"

static PyObject *numpy_empty;

int init_arrays(void) {
    PyObject *numpy = PyImport_ImportModule("numpy");
    numpy_empty = numpy ? PyObject_GetAttrString(numpy, "empty") : NULL;
    Py_XDECREF(numpy);
    return numpy_empty ? 0 : -1;
}

int check_indices(Array indices, Py_ssize_t count, Py_ssize_t low, Py_ssize_t end) {
    for (Py_ssize_t i = 0; i < count; i++) {
        if (INDEX(indices, i) < low || INDEX(indices, i) >= end) {
            PyErr_SetString(PyExc_IndexError, "index out of range");
            return -1;
        }
    }
    return 0;
}

static int dimensions(const char *word) {
    int count = 0;
    while (word[1 + count] > ' ') count++;
    return count;
}

static const char *next_word(const char *word) {
    word += 1 + dimensions(word);
    return *word ? word + 1 : word;
}

static int has_type(const Py_buffer *view, char type) {
    const char *formats = type == 'f' ? "d" : type == 'b' ? "?" : "ilqn";
    Py_ssize_t bytes = type == 'f' ? sizeof(double) : type == 'b' ? 1 : sizeof(Py_ssize_t);
    return view->itemsize == bytes && !view->format[1] && strchr(formats, view->format[0]);
}

static int view_array(PyObject *object, const char *word, Py_buffer *view, Array *array,
                      Py_ssize_t *size) {
    if (PyObject_GetBuffer(object, view, PyBUF_RECORDS_RO) < 0) return -1;
    int fits = view->ndim == dimensions(word) && has_type(view, word[0]);
    for (int d = 0; fits && d < view->ndim; d++) {
        Py_ssize_t *known = &size[(int)word[1 + d]];
        if (*known < 0) *known = view->shape[d];
        fits = *known == view->shape[d];
        array->stride[d] = view->strides[d];
    }
    array->data = view->buf;
    if (fits) return 0;
    PyBuffer_Release(view);
    PyErr_SetString(PyExc_TypeError, "an array has the wrong type or shape");
    return -1;
}

static PyObject *new_array(const char *word, const Py_ssize_t *size) {
    PyObject *shape = PyTuple_New(dimensions(word));
    for (int d = 0; shape && d < dimensions(word); d++) {
        PyObject *length = PyLong_FromSsize_t(size[(int)word[1 + d]]);
        if (length) PyTuple_SET_ITEM(shape, d, length);
        else Py_CLEAR(shape);
    }
    PyObject *type = word[0] == 'b' ? (PyObject *)&PyBool_Type : NULL; /* float64 is the default */
    PyObject *array = shape ? PyObject_CallFunctionObjArgs(numpy_empty, shape, type, NULL) : NULL;
    Py_XDECREF(shape);
    return array;
}

/* One result is returned by itself, and several as a tuple. Numbers join the arrays only now. */
static PyObject *returned(PyObject *made, const char *results, const Array *result) {
    for (Py_ssize_t i = 0; *results; results = next_word(results), i++) {
        if (dimensions(results)) continue;
        PyObject *number = PyFloat_FromDouble(result[i].number);
        if (!number || PyList_SetItem(made, i, number) < 0) return NULL;
    }
    return PyList_GET_SIZE(made) > 1 ? PyList_AsTuple(made) : Py_NewRef(PyList_GET_ITEM(made, 0));
}

PyObject *run_kernel(Kernel kernel, const char *arguments, const char *results,
                     PyObject *const *given, Py_ssize_t count) {
    Call call = {0};
    Py_buffer views[MAX_ARRAYS];
    PyObject *answer = NULL, *made = PyList_New(0);
    int viewed = 0, item = 0;
    if (!made) return NULL;
    for (int c = 0; c < 128; c++) call.size[c] = c >= '0' && c <= '9' ? c - '0' : -1;

    for (; *arguments && item < count; arguments = next_word(arguments), item++) {
        Array *array = &call.array[item];
        if (!dimensions(arguments)) {
            array->number = PyFloat_AsDouble(given[item]);
            if (PyErr_Occurred()) goto done;
        } else if (view_array(given[item], arguments, &views[viewed], array, call.size) < 0) {
            goto done;
        } else {
            viewed++;
        }
    }
    if (*arguments || item < count) {
        PyErr_SetString(PyExc_TypeError, "wrong number of arguments");
        goto done;
    }
    for (const char *word = results; *word; word = next_word(word), item++) {
        if (!dimensions(word)) {
            call.array[item].data = (char *)&call.array[item].number;
            if (PyList_Append(made, Py_None) < 0) goto done;
            continue;
        }
        PyObject *array = new_array(word, call.size);
        int failed = !array || PyList_Append(made, array) < 0 ||
                     view_array(array, word, &views[viewed], &call.array[item], call.size) < 0;
        Py_XDECREF(array);
        if (failed) goto done;
        viewed++;
    }
    if (kernel(&call) == 0) answer = returned(made, results, &call.array[count]);
done:
    while (viewed) PyBuffer_Release(&views[--viewed]);
    Py_DECREF(made);
    return answer;
}
