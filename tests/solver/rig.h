// A rig on which tests set up a regression in a few lines.
#pragma once

#include <deque>
#include <random>

#include "solver/least_squares.h"

namespace jitfit::solver {

struct Rig {
    explicit Rig(std::size_t rows, int threads = 1) : workers(threads) { sample.rows.count = rows; }

    symbolic::Expr column(const std::function<double(std::size_t)>& value_at) {
        std::vector<double>& values = columns.emplace_back(sample.rows.count);
        for (std::size_t i = 0; i < values.size(); ++i) values[i] = value_at(i);
        sample.inputs.push_back({values.data(), std::ranges::min(values), std::ranges::max(values)});
        return graph.input(columns.size() - 1);
    }
    symbolic::Expr uniform(double low, double high) {
        return column([&](std::size_t) { return std::uniform_real_distribution<>(low, high)(random); });
    }
    double noise() { return std::normal_distribution<>()(random); }
    double at(symbolic::Expr input, std::size_t row) const { return columns[input.node().index][row]; }

    symbolic::Expr b(std::size_t j) {
        regression.parameters = std::max(regression.parameters, j + 1);
        return graph.parameter(j);
    }
    void equation(symbolic::Expr y, symbolic::Expr fitted) {
        regression.observed.push_back(y.node().index);
        regression.fitted.push_back(fitted.id());
    }

    Engine engine() { return {.compiler = &compiler, .workers = &workers, .rows_evaluated = &evaluated}; }
    /// Zeros where `start` ends.
    Solution fit(std::vector<double> start = {}) {
        start.resize(regression.parameters);
        solver = std::make_unique<LeastSquares>(engine(), regression, sample, options);
        return solver->fit({.values = start});
    }

    std::mt19937_64 random{11};
    std::deque<std::vector<double>> columns;
    symbolic::Graph graph;
    Regression regression{.graph = &graph};
    Sample sample;
    FitOptions options{.search = Search::never};
    Workers workers;
    codegen::Compiler compiler;
    std::atomic<std::uint64_t> evaluated{0};
    std::unique_ptr<LeastSquares> solver;
};

/// y = 1 + 3 exp(-0.6 x) + noise, with b0 + b1 exp(-b2 x) to fit.
inline void add_decay(Rig& rig, double noise = 0.2) {
    const symbolic::Expr x = rig.uniform(0, 8);
    const symbolic::Expr y =
        rig.column([&](std::size_t i) { return 1 + 3 * std::exp(-0.6 * rig.at(x, i)) + noise * rig.noise(); });
    rig.equation(y, rig.b(0) + rig.b(1) * symbolic::call("exp", {-rig.b(2) * x}));
}

}  // namespace jitfit::solver
