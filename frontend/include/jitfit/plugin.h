/* The interface of plugins, in C. A plugin is a shared library that defines jitfit_plugin_entry; it links nothing of
 * jitfit's. A host written in C gives the same description to jitfit_extend. */
#ifndef JITFIT_PLUGIN_H
#define JITFIT_PLUGIN_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* NOLINTBEGIN(modernize-use-using) */

#define JITFIT_PLUGIN_ABI 1

/* One call of an evaluator or a program. Nothing in it outlives the call. */
typedef struct jitfit_call {
    /* columns[v][i] is variable v in row i. The variables are those of the command, the dependent ones first. The rows
     * are all in the estimation sample, so none is missing. */
    size_t rows;
    size_t variables;
    const char* const* names;
    const double* const* columns;
    /* The options of the command that jitfit does not know; empty if there are none. */
    const char* options;

    /* For an evaluator. */
    size_t equations;
    size_t parameters;
    const double* b;

    /* For a program: the weight of each row, or NULL. */
    const double* weights;

    /* To fail, write the cause here and return nonzero. */
    char* error;
    size_t error_size;
} jitfit_call;

enum {
    /* A row's values depend on that row alone, and calls may run at once: the evaluator gets blocks of rows, on several
     * threads. Without this flag it gets the whole sample in order, on the thread that runs the command. */
    JITFIT_ROW_WISE = 1,
    /* Without this flag, options that jitfit does not know are refused. */
    JITFIT_TAKES_OPTIONS = 2
};

/* For `nl NAME @ ...` and `nlsur NAME @ ...`. Its functions must write every value; a NaN says that the model is not
 * defined at b, and makes the solver back up. */
typedef struct jitfit_evaluator {
    const char* name;
    /* out[m][i] is the fitted value of equation m in row i. */
    int (*fitted)(void* context, const jitfit_call* call, double* const* out);
    /* May be NULL. out[m * parameters + j][i] is its derivative in parameter j. */
    int (*jacobian)(void* context, const jitfit_call* call, double* const* out);
    /* The parameters' names, apart by blanks; or NULL, if the command is to say how many there are. */
    const char* parameters;
    /* What the command must have, or 0 for any number. */
    size_t variables;
    size_t equations;
    unsigned flags;
    void* context;
} jitfit_evaluator;

/* Takes a program's answer. The texts are copied. */
typedef struct jitfit_writer jitfit_writer;
struct jitfit_writer {
    /* "depvar = expression", with starting values in the braces. */
    void (*equation)(jitfit_writer* self, const char* text);
    void (*title)(jitfit_writer* self, const char* text);
};

/* For `nl NAME: ...` and `nlsur NAME: ...`. It is called once, with the whole sample. */
typedef struct jitfit_program {
    const char* name;
    int (*write)(void* context, const jitfit_call* call, jitfit_writer* writer);
    /* What the command must have, or 0 for any number. */
    size_t variables;
    unsigned flags;
    void* context;
} jitfit_program;

/* For use in expressions. Its value must depend on x alone, and calls may run at once. It gives NaN where it is not
 * defined, and is not called with a missing argument. */
typedef struct jitfit_function {
    const char* name;
    double (*value)(void* context, const double* x);
    /* 1, 2 or 3. */
    size_t arguments;
    void* context;
} jitfit_function;

/* Each list is NULL, or ends with an entry whose name is NULL. */
typedef struct jitfit_plugin {
    /* JITFIT_PLUGIN_ABI. */
    int abi;
    const jitfit_evaluator* evaluators;
    const jitfit_program* programs;
    const jitfit_function* functions;
} jitfit_plugin;

__attribute__((visibility("default"))) const jitfit_plugin* jitfit_plugin_entry(void);

/* NOLINTEND(modernize-use-using) */

#ifdef __cplusplus
}
#endif

#endif
