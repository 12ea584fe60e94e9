// An nl or nlsur command that a host fits, or evaluates, again and again.
#pragma once

#include <memory>
#include <span>
#include <string>

#include "frontend/commands/estimation/regression.h"

namespace jitfit::frontend {

/// It borrows the state. All members throw the public Error.
class PreparedModel {
public:
    /// A model that is not `for_reuse` is compiled only if one fit repays it.
    PreparedModel(State& state, std::string command, bool for_reuse);
    PreparedModel(const PreparedModel&) = delete;

    /// Reads the command again, on the state's present data.
    void update();

    const std::vector<std::string>& parameters() const { return parameters_; }
    const std::vector<double>& start() const { return start_; }
    std::size_t residual_count() const { return residual_count_; }
    const TableStyle& style() const { return estimation_->style; }

    /// The estimates become the state's. An empty `start` stands for the command's own.
    Result fit(std::span<const double> start);
    /// `jacobian` may be empty.
    void evaluate(std::span<const double> b, std::span<double> residuals, std::span<double> jacobian);

private:
    void require_current(std::span<const double> b) const;

    State& state_;
    const std::string command_;
    std::optional<solver::KeptModel> kept_;
    std::unique_ptr<Estimation> estimation_;
    /// The same object.
    RegressionEstimation* regression_ = nullptr;
    std::size_t fingerprint_ = 0;
    /// A fit may change the estimation, so each has its own.
    bool is_fitted_ = false;
    std::vector<std::string> notes_;

    std::vector<std::string> parameters_;
    std::vector<double> start_;
    std::size_t residual_count_ = 0;
};

}  // namespace jitfit::frontend
