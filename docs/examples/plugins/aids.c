/* The almost ideal demand system for any number n of goods, with adding-up, homogeneity and symmetry imposed:
 *
 *   w_i = a_i + sum_j g_ij ln p_j + b_i (ln m - ln P),   ln P = a0 + sum_j a_j ln p_j + sum_jk g_jk ln p_j ln p_k / 2
 *
 * The variables are n - 1 budget shares, n log prices and log expenditure. The parameters are the n - 1 free a, the
 * n - 1 free b, and the upper triangle of the free g by rows. The option a0(#) is 5 by default. For four goods:
 *
 *   nlsur aids @ w1 w2 w3 lnp1 lnp2 lnp3 lnp4 lnm, nequations(3) nparameters(12) ifgnls
 */
#include <jitfit/plugin.h>
#include <stdio.h>

enum { MOST_GOODS = 32 };

static int refuse(const jitfit_call* call, const char* cause) {
    snprintf(call->error, call->error_size, "%s", cause);
    return 1;
}

static int read_a0(const char* options, double* a0) {
    int used = 0;
    if (options[0] == '\0') return 1;
    return sscanf(options, " a0(%lf ) %n", a0, &used) == 1 && used > 0 && options[used] == '\0';
}

static int aids_fitted(void* context, const jitfit_call* call, double* const* out) {
    (void)context;
    const size_t shares = call->equations;
    double a0 = 5;
    if (!read_a0(call->options, &a0)) return refuse(call, "its only option is a0(#)");
    if (shares >= MOST_GOODS) return refuse(call, "there may be 32 goods at most");
    if (call->variables != 2 * shares + 2)
        return refuse(call, "it needs n - 1 shares, n log prices and log expenditure");
    if (call->parameters != shares * (shares + 5) / 2) return refuse(call, "n goods need (n - 1)(n + 4)/2 parameters");

    const double *a = call->b, *b = a + shares, *next = b + shares;
    double g[MOST_GOODS][MOST_GOODS];
    for (size_t j = 0; j < shares; ++j) {
        for (size_t k = j; k < shares; ++k) g[j][k] = g[k][j] = *next++;
    }
    const double* const* prices = call->columns + shares;
    const double* expenditure = prices[shares + 1];
    for (size_t i = 0; i < call->rows; ++i) {
        /* In prices relative to the last good's, the restricted parameters drop out. */
        double relative[MOST_GOODS], log_index = a0 + prices[shares][i];
        for (size_t j = 0; j < shares; ++j) relative[j] = prices[j][i] - prices[shares][i];
        for (size_t j = 0; j < shares; ++j) {
            double response = 0;
            for (size_t k = 0; k < shares; ++k) response += g[j][k] * relative[k];
            log_index += (a[j] + response / 2) * relative[j];
            out[j][i] = a[j] + response;
        }
        for (size_t j = 0; j < shares; ++j) out[j][i] += b[j] * (expenditure[i] - log_index);
    }
    return 0;
}

const jitfit_plugin* jitfit_plugin_entry(void) {
    static const jitfit_evaluator evaluators[] = {
        {.name = "aids", .fitted = aids_fitted, .flags = JITFIT_ROW_WISE | JITFIT_TAKES_OPTIONS}, {0}};
    static const jitfit_plugin plugin = {.abi = JITFIT_PLUGIN_ABI, .evaluators = evaluators};
    return &plugin;
}
