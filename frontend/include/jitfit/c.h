/* The C interface. A function that returns int gives 0, or one of Stata's return codes; jitfit_error then has the
 * message. No exception leaves the library. Texts are UTF-8. A handle is for one thread at a time. */
#ifndef JITFIT_C_H
#define JITFIT_C_H

#include <stddef.h>

#include "jitfit/export.h"
#include "jitfit/plugin.h"

#ifdef __cplusplus
extern "C" {
#endif

/* NOLINTBEGIN(modernize-use-using) */

typedef struct jitfit_session jitfit_session;
typedef struct jitfit_result jitfit_result;
typedef struct jitfit_model jitfit_model;
struct ArrowArrayStream;

enum { JITFIT_INTERRUPTED = 1, JITFIT_NOT_CONVERGED = 430 };

JITFIT_API const char* jitfit_version(void);
/* Why the last call on this thread failed, with the place and any hint. Valid until another fails. */
JITFIT_API const char* jitfit_error(void);

/* ---- Sessions hold data, estimates and macros ---- */

/* With 0 threads, it uses one for each core. */
JITFIT_API int jitfit_session_create(int threads, jitfit_session** session);
/* A new session with the same data, estimates, programs and plugins. It shares the values, and has no callbacks. */
JITFIT_API int jitfit_session_copy(jitfit_session* session, jitfit_session** copy);
/* Like the other destroy functions, it accepts NULL. */
JITFIT_API void jitfit_session_destroy(jitfit_session* session);

/* Either function may be NULL. Both are called on the thread that runs the command. `total` is 0 where it is unknown,
 * and a nonzero return from `progress` stops the command. */
JITFIT_API int jitfit_set_callbacks(jitfit_session* session, void (*output)(void* context, const char* text),
                                    int (*progress)(void* context, const char* task, double done, double total),
                                    void* context);
/* Stops the running command, if there is one, with JITFIT_INTERRUPTED. Safe on any thread, and in a signal handler. */
JITFIT_API void jitfit_cancel(jitfit_session* session);

JITFIT_API int jitfit_load_plugin(jitfit_session* session, const char* path);
/* The description is copied. Its functions and contexts must outlive the session. */
JITFIT_API int jitfit_extend(jitfit_session* session, const jitfit_plugin* plugin);

/* ---- Data. All variables have one length; run "clear" before changing it. NaN and infinity are missing. ---- */

/* Replaces the data by a file of any supported format. */
JITFIT_API int jitfit_load(jitfit_session* session, const char* path);
/* Adds or replaces a variable without copying it. The values must not change or end while the session holds them. */
JITFIT_API int jitfit_borrow(jitfit_session* session, const char* name, const double* values, size_t rows);

typedef struct jitfit_column {
    /* It becomes a name as a file's header does: "Dose (mg)" is Dose_mg. */
    const char* header;
    const double* values;
    /* NULL for a numeric variable. Otherwise each value is NaN, or an index into these strings, which are copied. */
    const char* const* texts;
    size_t text_count;
} jitfit_column;

/* Like jitfit_borrow, for several columns. Unless `release` is NULL, release(owner) is called once, when the values are
 * no longer needed; that is at once after a failure. */
JITFIT_API int jitfit_borrow_columns(jitfit_session* session, const jitfit_column* columns, size_t count, size_t rows,
                                     void (*release)(void* owner), void* owner);
/* Replaces the data by a table of the Arrow C stream interface, and releases the stream. */
JITFIT_API int jitfit_use_arrow(jitfit_session* session, struct ArrowArrayStream* stream);
/* The values of a numeric variable, valid until the data change. */
JITFIT_API int jitfit_values(jitfit_session* session, const char* variable, const double** values, size_t* rows);

/* ---- Commands and their results ---- */

/* Runs one command, or the lines of a do-file. Unless `result` is NULL, *result becomes the result of the last,
 * with the text and notes of all; or NULL after a failure. The caller destroys it. JITFIT_NOT_CONVERGED comes with a
 * result. */
JITFIT_API int jitfit_run(jitfit_session* session, const char* commands, jitfit_result** result);
JITFIT_API void jitfit_result_destroy(jitfit_result* result);

typedef struct jitfit_coefficient {
    const char* name;
    /* NaN where there is none. */
    double b, se, stat, p, ci_lower, ci_upper;
} jitfit_coefficient;

/* What these return lives as long as the result. */
/* The rows of the table; NULL and 0 if there is none. */
JITFIT_API const jitfit_coefficient* jitfit_result_coefficients(const jitfit_result* result, size_t* count);
/* Their variance matrix, or NULL. */
JITFIT_API const double* jitfit_result_variance(const jitfit_result* result);
/* A scalar of e() or r(), such as "rss"; NaN if there is none. */
JITFIT_API double jitfit_result_scalar(const jitfit_result* result, const char* name);
/* NULL past the last. */
JITFIT_API const char* jitfit_result_note(const jitfit_result* result, size_t index);
/* What the command printed. */
JITFIT_API const char* jitfit_result_text(const jitfit_result* result);
/* All of the result, as the program's --json gives it. */
JITFIT_API const char* jitfit_result_json(jitfit_result* result);

/* ---- Models are compiled once, and then fitted or evaluated on any data ---- */

/* `command` is a whole nl or nlsur command. The model takes the session's present data, and must be destroyed first. */
JITFIT_API int jitfit_model_create(jitfit_session* session, const char* command, jitfit_model** model);
JITFIT_API void jitfit_model_destroy(jitfit_model* model);
/* Takes the session's present data. After they change, it must come before the next fit or evaluation. */
JITFIT_API int jitfit_model_update(jitfit_model* model);
/* The number of residuals is that of the rows in the estimation sample, times the number of equations. */
JITFIT_API int jitfit_model_size(const jitfit_model* model, size_t* parameters, size_t* residuals);
/* NULL past the last. Valid until the next update. */
JITFIT_API const char* jitfit_model_parameter(const jitfit_model* model, size_t index);
/* Like jitfit_run, but it prints nothing. `start` is NULL, or has a value for each parameter. */
JITFIT_API int jitfit_model_fit(jitfit_model* model, const double* start, jitfit_result** result);
/* Observed minus fitted values, times the root of any weight, one equation after another. Unless `jacobian` is NULL,
 * jacobian[j * residuals + i] becomes the derivative of residual i in parameter j. */
JITFIT_API int jitfit_model_evaluate(jitfit_model* model, const double* b, double* residuals, double* jacobian);

/* ---- A host's own objective ---- */

typedef struct jitfit_objective {
    /* Order 0 asks for `values`: one for each row, or just the total. Order 1 adds gradient[j * rows + i], or
     * gradient[j] of the total. Order 2 adds the Hessian of the total. A NaN value says that the objective is not
     * defined at b, and a nonzero return ends the search with an error. */
    int (*evaluate)(void* context, const double* b, int order, double* values, double* gradient, double* hessian);
    size_t parameters;
    /* The objective is the sum of so many independent rows; or, with 0, it is given as a total. */
    size_t rows;
    /* The highest order that `evaluate` can give. The rest come from finite differences. */
    int derivatives;
    int minimize;
    void* context;
} jitfit_objective;

/* `b` goes in as the start, and comes out as the optimum. The other outputs may be NULL. The variances are square
 * matrices; the robust one needs an objective by rows. JITFIT_NOT_CONVERGED comes with the last point. */
JITFIT_API int jitfit_optimize(const jitfit_objective* objective, double* b, double* value, double* variance,
                               double* robust_variance);

/* NOLINTEND(modernize-use-using) */

#ifdef __cplusplus
}
#endif

#endif
