/* `Controller.step` for plain lists and float arrays, without the interpreter. See shortcut.py. */
#include <Python.h>

typedef struct { double *values; Py_ssize_t count; } Place;
typedef int (*Entry)(void *, void *);
typedef struct {
    Place places[5]; /* y, r, d, applied, proposal */
    Py_ssize_t horizon;
    int *rows;
    void *array_type, *constants, *state;
    Entry observe, decide, decide_on_proposal;
} Port;

static int read_number(PyObject *item, double *value)
{
    if (!PyLong_CheckExact(item) && !PyFloat_Check(item)) return 0;
    *value = PyFloat_AsDouble(item);
    return *value != -1.0 || !PyErr_Occurred();
}

/* Each returns the rows that it read, or 0 for anything but the plain case. */
static int read_array(PyObject *given, Place to, Py_ssize_t most_rows)
{
    Py_buffer b;
    Py_ssize_t rows = 0;
    if (PyObject_GetBuffer(given, &b, PyBUF_RECORDS_RO)) return 0;
    if (!strcmp(b.format, "d") && (b.ndim == 1 || (b.ndim == 2 && most_rows))
        && b.shape[b.ndim - 1] == to.count) {
        rows = b.ndim == 1 ? 1 : b.shape[0] < most_rows ? b.shape[0] : most_rows;
    }
    for (Py_ssize_t k = 0; k < rows; k++) {
        for (Py_ssize_t i = 0; i < to.count; i++) {
            const char *item = (char *)b.buf + k * b.strides[0] + i * b.strides[b.ndim - 1];
            memcpy(to.values + k * to.count + i, item, sizeof(double));
        }
    }
    PyBuffer_Release(&b);
    return (int)rows;
}

static int read_plain(const Port *port, PyObject *given, Place to, Py_ssize_t most_rows)
{
    if (Py_TYPE(given) == port->array_type) return read_array(given, to, most_rows);
    if (!PyList_CheckExact(given) && !PyTuple_CheckExact(given)) {
        return to.count == 1 && read_number(given, to.values);
    }
    if (PySequence_Fast_GET_SIZE(given) != to.count) return 0;
    for (Py_ssize_t i = 0; i < to.count; i++) {
        if (!read_number(PySequence_Fast_GET_ITEM(given, i), to.values + i)) return 0;
    }
    return 1;
}

/* The status, or -1 if Python has to read the arguments. Then nothing has changed. */
static PyObject *step(PyObject *packed, PyObject *const *arguments, Py_ssize_t count)
{
    Port port;
    Py_ssize_t size = 1;
    int rows[5];
    memcpy(&port, PyBytes_AS_STRING(packed), sizeof port);
    for (int i = 0; i < 5; i++) size += port.places[i].count * (i == 1 ? port.horizon : 1);
    double values[size], *next = values;
    for (int i = 0; i < 5; i++) {
        const Place to = {next, port.places[i].count};
        rows[i] = 0;
        if (count == 5 && i > 1 && arguments[i] == Py_None) continue;
        if (count == 5) rows[i] = read_plain(&port, arguments[i], to, i == 1 ? port.horizon : 0);
        if (!rows[i]) {
            PyErr_Clear();
            return PyLong_FromLong(-1);
        }
        next += rows[i] * to.count;
    }
    next = values;
    for (int i = 0; i < 5; i++) {
        for (Py_ssize_t k = 0; k < rows[i] * port.places[i].count; k++) {
            port.places[i].values[k] = *next++;
        }
    }
    *port.rows = rows[1];
    port.observe(port.constants, port.state);
    const Entry decide = rows[4] ? port.decide_on_proposal : port.decide;
    return PyLong_FromLong(decide(port.constants, port.state));
}

static PyMethodDef method = {"step", (PyCFunction)(void (*)(void))step, METH_FASTCALL, NULL};

PyObject *sddpc_bind(PyObject *packed) { return PyCFunction_NewEx(&method, packed, NULL); }
