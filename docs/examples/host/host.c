/* Fits Michaelis-Menten kinetics to the treated half of the Puromycin data (Treloar 1974): first by a command, and then
 * by the host's own Gauss-Newton steps on jitfit's residuals and Jacobian. */
#include <jitfit/c.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { ROWS = 12 };
static const double conc[ROWS] = {0.02, 0.02, 0.06, 0.06, 0.11, 0.11, 0.22, 0.22, 0.56, 0.56, 1.10, 1.10};
static const double rate[ROWS] = {76, 47, 97, 107, 123, 139, 159, 152, 191, 201, 207, 200};
static const char command[] = "nl (rate = {Vm=200}*conc/({K=.1} + conc))";

static void check(int rc) {
    if (rc == 0) return;
    fprintf(stderr, "%s\n", jitfit_error());
    exit(EXIT_FAILURE);
}

static double dot(const double* x, const double* y) {
    double sum = 0;
    for (int i = 0; i < ROWS; ++i) sum += x[i] * y[i];
    return sum;
}

static void step(jitfit_model* model, double b[2]) {
    double r[ROWS], jacobian[2 * ROWS];
    const double *u = jacobian, *v = jacobian + ROWS;
    check(jitfit_model_evaluate(model, b, r, jacobian));
    const double determinant = dot(u, u) * dot(v, v) - dot(u, v) * dot(u, v);
    b[0] -= (dot(v, v) * dot(u, r) - dot(u, v) * dot(v, r)) / determinant;
    b[1] -= (dot(u, u) * dot(v, r) - dot(u, v) * dot(u, r)) / determinant;
}

int main(void) {
    jitfit_session* session;
    check(jitfit_session_create(0, &session));
    check(jitfit_borrow(session, "conc", conc, ROWS));
    check(jitfit_borrow(session, "rate", rate, ROWS));

    jitfit_result* result;
    check(jitfit_run(session, command, &result));
    fputs(jitfit_result_text(result), stdout);
    const double k = jitfit_result_coefficients(result, NULL)[1].b;
    jitfit_result_destroy(result);

    jitfit_model* model;
    check(jitfit_model_create(session, command, &model));
    double b[2] = {200, 0.1};
    for (int i = 0; i < 20; ++i) step(model, b);
    printf("by the host's steps: Vm = %.7g, K = %.7g\n", b[0], b[1]);
    jitfit_model_destroy(model);
    jitfit_session_destroy(session);

    /* R's nls() gives K = 0.064121. */
    return fabs(k / 0.064121 - 1) < 1e-4 && fabs(b[1] / k - 1) < 1e-7 ? EXIT_SUCCESS : EXIT_FAILURE;
}
