// Many fits of one model to small data sets: by jitfit's compiled model, and by Ceres. It prints, for each route, the
// seconds of one fit and the mean of an estimate.
#include <ceres/ceres.h>
#include <jitfit/jitfit.h>

#include <functional>
#include <random>

#include "models.h"

namespace {

constexpr int kRows = 100;
constexpr int kSets = 500;
using Start = std::array<double, 3>;
constexpr Start kStart{0, 3, 0.5};

struct Points {
    std::vector<double> x, y;
};

/// Ceres at its fastest: one residual block, with derivatives written by hand.
class AllRows final : public ceres::SizedCostFunction<kRows, 3> {
public:
    explicit AllRows(const Points& points) : points_(points) {}

    bool Evaluate(const double* const* b, double* residuals, double** jacobians) const override {
        const bool wants_slopes = jacobians != nullptr && jacobians[0] != nullptr;
        double unused[3];
        for (int i = 0; i < kRows; ++i) {
            double* const slopes = wants_slopes ? jacobians[0] + 3 * i : unused;
            residuals[i] = peers::Cooling::fitted(b[0], &points_.x[i], slopes) - points_.y[i];
        }
        return true;
    }

private:
    const Points& points_;
};

/// Ceres as its tutorial has it: a block for each row, with automatic derivatives.
struct OneRow {
    template <class T>
    bool operator()(const T* b, T* residual) const {
        *residual = b[0] + b[1] * exp(-b[2] * x) - y;
        return true;
    }

    double x, y;
};

double fit_by_ceres(const Points& points, bool by_hand, bool with_variance) {
    Start b = kStart;
    ceres::Problem problem;
    if (by_hand) problem.AddResidualBlock(new AllRows(points), nullptr, b.data());
    for (int i = 0; i < kRows && !by_hand; ++i) {
        problem.AddResidualBlock(new ceres::AutoDiffCostFunction<OneRow, 1, 3>(new OneRow{points.x[i], points.y[i]}),
                                 nullptr, b.data());
    }
    ceres::Solver::Options options;
    options.linear_solver_type = ceres::DENSE_NORMAL_CHOLESKY;
    options.initial_trust_region_radius = 1e12;
    options.logging_type = ceres::SILENT;
    ceres::Solver::Summary summary;
    ceres::Solve(options, &problem, &summary);
    if (with_variance) {
        ceres::Covariance::Options dense;
        dense.algorithm_type = ceres::DENSE_SVD;
        ceres::Covariance(dense).Compute(std::vector<const double*>{b.data()}, &problem);
    }
    return b[2];
}

jitfit::Dataset borrowed(const Points& points) { return jitfit::Dataset().borrow("x", points.x).borrow("y", points.y); }

struct Route {
    const char* name;
    std::function<double(const Points&)> fit;
    double least = 1e9;
    double total = 0;
};

/// The routes take turns, so that a busy spell of the machine slows them alike.
void measure(std::vector<Route> routes, const std::vector<Points>& sets) {
    for (int repeat = 0; repeat < 25; ++repeat) {
        for (Route& route : routes) {
            const auto start = std::chrono::steady_clock::now();
            route.total = 0;
            for (const Points& points : sets) route.total += route.fit(points);
            const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
            route.least = std::min(route.least, taken.count());
        }
    }
    for (const Route& route : routes)
        std::printf("%s;%g;%.17g\n", route.name, route.least / kSets, route.total / kSets);
}

}  // namespace

int main() {
    std::mt19937 random(1);
    std::vector<Points> sets(kSets);
    for (Points& points : sets) {
        for (int i = 0; i < kRows; ++i) {
            points.x.push_back(std::uniform_real_distribution(0.1, 5.0)(random));
            points.y.push_back(1 + 4 * std::exp(-0.7 * points.x[i]) + std::normal_distribution(0.0, 0.1)(random));
        }
    }
    jitfit::Model model = jitfit::Model::nl("y = {c=0} + {a=3}*exp(-{r=.5}*x)", borrowed(sets[0]));
    const auto fit_by_jitfit = [&](const Points& points) {
        model.use(borrowed(points));
        return model.fit().result().table->coefficients[2].b;
    };
    const auto ceres_with = [](bool by_hand, bool with_variance) {
        return [=](const Points& points) { return fit_by_ceres(points, by_hand, with_variance); };
    };
    measure({{"jitfit, Model::use and Model::fit", fit_by_jitfit},
             {"Ceres, derivatives by hand", ceres_with(true, false)},
             {"Ceres, derivatives by hand, with the variance", ceres_with(true, true)},
             {"Ceres, automatic derivatives", ceres_with(false, false)}},
            sets);
}
