// Ceres's Levenberg-Marquardt as a C function, so that robustness_peers.py can give it the model that SciPy gets.
#include <ceres/ceres.h>

namespace {

// Fills the residuals, and the Jacobian by rows unless that is null. Gives 0 where the model is undefined.
using Callback = int (*)(const double* b, double* residuals, double* jacobian);

class CalledBack : public ceres::CostFunction {
public:
    CalledBack(Callback callback, int rows, int parameters) : callback_(callback) {
        set_num_residuals(rows);
        mutable_parameter_block_sizes()->push_back(parameters);
    }

    bool Evaluate(double const* const* b, double* residuals, double** jacobians) const override {
        return callback_(b[0], residuals, jacobians != nullptr ? jacobians[0] : nullptr) != 0;
    }

private:
    Callback callback_;
};

}  // namespace

// Gives 1 if Ceres reports convergence.
extern "C" int solve(Callback callback, int rows, int parameters, double* b, int iterations, double tolerance) {
    ceres::Problem problem;
    problem.AddResidualBlock(new CalledBack(callback, rows, parameters), nullptr, b);
    ceres::Solver::Options options;
    options.linear_solver_type = ceres::DENSE_QR;
    options.max_num_iterations = iterations;
    options.function_tolerance = options.parameter_tolerance = tolerance;
    // This test is absolute, and would stop at once on small data.
    options.gradient_tolerance = 0;
    options.logging_type = ceres::SILENT;
    ceres::Solver::Summary summary;
    ceres::Solve(options, &problem, &summary);
    return summary.termination_type == ceres::CONVERGENCE ? 1 : 0;
}
