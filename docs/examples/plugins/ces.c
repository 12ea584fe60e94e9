/* The CES production function, ln y = b0 - ln(delta K^-rho + (1 - delta) L^-rho) / rho, by each route that a plugin
 * has.
 *
 *   nl ces: lny K L                                        an expression program
 *   nl ces @ lny K L, initial(rho 1 delta .5)              an evaluator, with numeric derivatives
 *   nl ces_jacobian @ lny K L, initial(rho 1 delta .5)     the same, with its own derivatives
 *   nl (lny = {b0} + ln(L) + ces_index(K/L, {rho=1}, {delta=.5}))     a scalar function
 */
#include <jitfit/plugin.h>
#include <math.h>
#include <stdio.h>

enum { OUTPUT, CAPITAL, LABOUR, VARIABLES };
enum { B0, RHO, DELTA };

static double log_index(double capital, double labour, double rho, double delta) {
    return -log(delta * pow(capital, -rho) + (1 - delta) * pow(labour, -rho)) / rho;
}

static int ces_fitted(void* context, const jitfit_call* call, double* const* out) {
    (void)context;
    const double* b = call->b;
    for (size_t i = 0; i < call->rows; ++i) {
        const double capital = call->columns[CAPITAL][i], labour = call->columns[LABOUR][i];
        if (capital <= 0 || labour <= 0) {
            snprintf(call->error, call->error_size, "%s and %s must be positive", call->names[CAPITAL],
                     call->names[LABOUR]);
            return 1;
        }
        out[0][i] = b[B0] + log_index(capital, labour, b[RHO], b[DELTA]);
    }
    return 0;
}

static int ces_jacobian(void* context, const jitfit_call* call, double* const* out) {
    (void)context;
    const double rho = call->b[RHO], delta = call->b[DELTA];
    for (size_t i = 0; i < call->rows; ++i) {
        const double log_k = log(call->columns[CAPITAL][i]), log_l = log(call->columns[LABOUR][i]);
        const double k = exp(-rho * log_k), l = exp(-rho * log_l), sum = delta * k + (1 - delta) * l;
        out[B0][i] = 1;
        out[RHO][i] = (log(sum) / rho + (delta * k * log_k + (1 - delta) * l * log_l) / sum) / rho;
        out[DELTA][i] = (l - k) / (rho * sum);
    }
    return 0;
}

/* Starts at rho = 1 and delta = 1/2, with the b0 that makes the mean residual zero. */
static int ces_write(void* context, const jitfit_call* call, jitfit_writer* writer) {
    (void)context;
    double total = 0, weight = 0;
    for (size_t i = 0; i < call->rows; ++i) {
        const double w = call->weights != NULL ? call->weights[i] : 1;
        total +=
            w * (call->columns[OUTPUT][i] - log_index(call->columns[CAPITAL][i], call->columns[LABOUR][i], 1, 0.5));
        weight += w;
    }
    char equation[1024];
    const int length = snprintf(
        equation, sizeof equation, "%s = {b0=%.17g} - 1/{rho=1}*ln({delta=.5}*%s^(-{rho}) + (1 - {delta})*%s^(-{rho}))",
        call->names[OUTPUT], isfinite(total) ? total / weight : 0, call->names[CAPITAL], call->names[LABOUR]);
    if (length >= (int)sizeof equation) {
        snprintf(call->error, call->error_size, "the variables' names are too long");
        return 1;
    }
    writer->equation(writer, equation);
    writer->title(writer, "CES production function");
    return 0;
}

/* The log of output per worker, less b0, from capital per worker, rho and delta. */
static double ces_index(void* context, const double* x) {
    (void)context;
    return log_index(x[0], 1, x[1], x[2]);
}

const jitfit_plugin* jitfit_plugin_entry(void) {
    static const jitfit_evaluator evaluators[] = {
        {"ces", ces_fitted, NULL, "b0 rho delta", VARIABLES, 1, JITFIT_ROW_WISE, NULL},
        {"ces_jacobian", ces_fitted, ces_jacobian, "b0 rho delta", VARIABLES, 1, JITFIT_ROW_WISE, NULL},
        {0}};
    static const jitfit_program programs[] = {{"ces", ces_write, VARIABLES, 0, NULL}, {0}};
    static const jitfit_function functions[] = {{"ces_index", ces_index, 3, NULL}, {0}};
    static const jitfit_plugin plugin = {JITFIT_PLUGIN_ABI, evaluators, programs, functions};
    return &plugin;
}
