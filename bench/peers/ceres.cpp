// Ceres with analytic derivatives, many rows in each residual block, the normal equations, and all cores.
#include <ceres/ceres.h>

#include <thread>

#include "models.h"

namespace {

constexpr std::size_t kBlockRows = 1024;

template <class Model>
class Block final : public ceres::SizedCostFunction<ceres::DYNAMIC, Model::kParameters> {
public:
    Block(const double* first, int rows) : first_(first) { this->set_num_residuals(rows); }

    bool Evaluate(const double* const* b, double* residuals, double** jacobians) const override {
        const bool wants_slopes = jacobians != nullptr && jacobians[0] != nullptr;
        std::array<double, Model::kParameters> unused{};
        const double* row = first_;
        for (int i = 0; i < this->num_residuals(); ++i, row += Model::kRegressors + 1) {
            residuals[i] = (wants_slopes ? Model::fitted(b[0], row + 1, jacobians[0] + i * Model::kParameters)
                                         : Model::fitted(b[0], row + 1, unused.data())) -
                           row[0];
        }
        return true;
    }

private:
    const double* first_;
};

template <class Model>
void fit(peers::Job& job) {
    constexpr std::size_t kWidth = Model::kRegressors + 1;
    const std::size_t rows = job.table.size() / kWidth;
    ceres::Problem problem;
    for (std::size_t first = 0; first < rows; first += kBlockRows) {
        const auto count = static_cast<int>(std::min(kBlockRows, rows - first));
        problem.AddResidualBlock(new Block<Model>(&job.table[first * kWidth], count), nullptr, job.b.data());
    }
    ceres::Solver::Options options;
    options.linear_solver_type = ceres::DENSE_NORMAL_CHOLESKY;
    options.num_threads = static_cast<int>(std::thread::hardware_concurrency());
    options.function_tolerance = job.tolerance;
    options.initial_trust_region_radius = 1e12;
    options.logging_type = ceres::SILENT;
    ceres::Solver::Summary summary;
    ceres::Solve(options, &problem, &summary);
}

}  // namespace

int main(int count, char** words) {
    return peers::run(count, words, []<class Model>(Model, peers::Job& job) { fit<Model>(job); });
}
