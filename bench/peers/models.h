// The models of workloads.py with hand-written derivatives, and the data, for the compiled peers.
#pragma once

#include <array>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <fstream>
#include <numbers>
#include <stdexcept>
#include <string>
#include <vector>

namespace peers {

/// Each model gives the fitted value of one row of regressors, and writes its derivatives to `slopes`.
struct Cooling {
    static constexpr int kParameters = 3;
    static constexpr int kRegressors = 1;
    static double fitted(const double* b, const double* x, double* slopes) {
        const double left = std::exp(-b[2] * x[0]);
        slopes[0] = 1;
        slopes[1] = left;
        slopes[2] = -b[1] * x[0] * left;
        return b[0] + b[1] * left;
    }
};

/// Its regressor is ln dose, and its third parameter is ln half, which spares the peers a power in each row.
struct Hill {
    static constexpr int kParameters = 4;
    static constexpr int kRegressors = 1;
    static double fitted(const double* b, const double* x, double* slopes) {
        const double distance = b[2] - x[0];
        const double odds = std::exp(b[3] * distance);
        const double share = 1 / (1 + odds);
        const double steepness = -b[1] * odds * share * share;
        slopes[0] = 1;
        slopes[1] = share;
        slopes[2] = steepness * b[3];
        slopes[3] = steepness * distance;
        return b[0] + b[1] * share;
    }
};

struct Wave {
    static constexpr int kParameters = 5;
    static constexpr int kRegressors = 1;
    static double fitted(const double* b, const double* x, double* slopes) {
        const double envelope = std::exp(-b[2] * x[0]);
        const double angle = b[3] * x[0] + b[4];
        slopes[0] = 1;
        slopes[1] = envelope * std::sin(angle);
        slopes[2] = -b[1] * x[0] * slopes[1];
        slopes[4] = b[1] * envelope * std::cos(angle);
        slopes[3] = x[0] * slopes[4];
        return b[0] + b[1] * slopes[1];
    }
};

template <int kSlopes, bool kNormal>
struct SingleIndex {
    static constexpr int kParameters = kSlopes + 1;
    static constexpr int kRegressors = kSlopes;
    static double fitted(const double* b, const double* x, double* slopes) {
        double index = b[kSlopes];
        for (int j = 0; j < kSlopes; ++j) index += b[j] * x[j];
        const double rate = kNormal ? std::exp(-index * index / 2) / std::sqrt(2 * std::numbers::pi) : std::exp(index);
        for (int j = 0; j < kSlopes; ++j) slopes[j] = rate * x[j];
        slopes[kSlopes] = rate;
        return kNormal ? std::erfc(-index / std::numbers::sqrt2) / 2 : rate;
    }
};

struct Job {
    /// By rows: y, then the regressors.
    std::vector<double> table;
    std::vector<double> b;
    /// A fit may end once the sum of squares falls by less than this share.
    double tolerance = 0;
};

/// The main function of a peer, whose arguments are MODEL FILE TOLERANCE START... It prints the time and the estimates.
template <class Fit>
int run(int count, char** words, Fit fit) {
    const std::vector<std::string> arguments(words + 1, words + count);
    if (arguments.size() < 4) return std::fputs("arguments: MODEL FILE TOLERANCE START...\n", stderr), 2;
    Job job;
    std::ifstream file(arguments[1], std::ios::binary | std::ios::ate);
    job.table.resize(static_cast<std::size_t>(file.tellg()) / sizeof(double));
    file.seekg(0).read(reinterpret_cast<char*>(job.table.data()), job.table.size() * sizeof(double));
    job.tolerance = std::stod(arguments[2]);
    for (std::size_t j = 3; j < arguments.size(); ++j) job.b.push_back(std::stod(arguments[j]));

    const auto start = std::chrono::steady_clock::now();
    const std::string& name = arguments[0];
    if (name == "cooling") fit(Cooling(), job);
    if (name == "hill") fit(Hill(), job);
    if (name == "wave") fit(Wave(), job);
    if (name == "probit") fit(SingleIndex<7, true>(), job);
    if (name == "loglinear") fit(SingleIndex<29, false>(), job);
    std::printf("%g", std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
    for (const double estimate : job.b) std::printf(" %.17g", estimate);
    return 0;
}

}  // namespace peers
