#include "frontend/library/prepared_model.h"

#include <algorithm>

#include "frontend/extensions/registry.h"
#include "frontend/library/access.h"

namespace jitfit::frontend {
namespace {

/// Enough to repay handing them to another thread.
constexpr std::size_t kEvaluatedChunkRows = 8192;

/// Copies tiles into a host's arrays, which have only the selected rows.
struct HostArrays {
    const solver::TileSource& source;
    std::span<double> residuals;
    std::span<double> jacobian;

    /// Gives the number of rows copied.
    std::size_t take(const solver::Tile& tile, std::size_t place) const {
        const solver::Layout& layout = source.layout;
        std::size_t copied = 0;
        for (std::size_t m = 0; m < layout.equations; ++m, place += residuals.size() / layout.equations) {
            copied = copy(tile, layout.residual(m), 1, &residuals[place]);
            if (jacobian.empty()) continue;
            for (std::size_t j = 0; j < layout.dense.size(); ++j) {
                copy(tile, m * layout.width() + j, -1, &jacobian[layout.dense[j] * residuals.size() + place]);
            }
            for (std::size_t block = 0; block < layout.blocks.size(); ++block) add_block(tile, m, block, place);
        }
        return copied;
    }

    std::size_t copy(const solver::Tile& tile, std::size_t column, double sign, double* out) const {
        const double* const values = tile.column(column);
        if (source.rows.mask == nullptr) {
            std::transform(values, values + tile.count, out, [sign](double value) { return sign * value; });
            return tile.count;
        }
        std::size_t copied = 0;
        for (std::size_t i = 0; i < tile.count; ++i) {
            if (source.rows.has(tile.first + i)) out[copied++] = sign * values[i];
        }
        return copied;
    }

    void add_block(const solver::Tile& tile, std::size_t equation, std::size_t block, std::size_t place) const {
        const solver::Layout& layout = source.layout;
        for (std::size_t i = 0; i < tile.count; ++i) {
            if (!source.rows.has(tile.first + i)) continue;
            if (const std::optional<std::size_t> level = level_at(layout, tile, block, i)) {
                jacobian[(layout.blocks[block].first + *level) * residuals.size() + place] -=
                    tile.column(layout.slope(equation, block))[i];
            }
            ++place;
        }
    }
};

void fill_host_arrays(const solver::Engine& engine, const HostArrays& arrays) {
    const solver::Selection& rows = arrays.source.rows;
    if (!arrays.source.layout.blocks.empty()) std::ranges::fill(arrays.jacobian, 0);
    std::vector<std::pair<solver::Selection, std::size_t>> chunks;
    for (std::size_t done = 0, place = 0; done < rows.count; done += kEvaluatedChunkRows) {
        const solver::Selection chunk{rows.first + done, std::min(kEvaluatedChunkRows, rows.count - done), rows.mask};
        chunks.emplace_back(chunk, place);
        place += chunk.size();
    }
    engine.for_each(chunks.size(), [&](std::size_t i) {
        std::size_t place = chunks[i].second;
        solver::for_each_tile(arrays.source, chunks[i].first.first, chunks[i].first.count,
                              [&](const solver::Tile& tile) { place += arrays.take(tile, place); });
    });
}

void require_length(std::string_view what, std::size_t given, std::size_t needed) {
    if (given != needed) fail(Rc::conformability, "{} must have {} elements, not {}", what, needed, given);
}

}  // namespace

PreparedModel::PreparedModel(State& state, std::string command, bool for_reuse)
    : state_(state), command_(std::move(command)) {
    if (for_reuse) kept_.emplace();
    update();
}

void PreparedModel::update() {
    regression_ = nullptr;
    const Override own_notes(state_.notes, {});
    const Override own_text(state_.text, {});
    const auto prepare = [&] {
        std::unique_ptr<Estimation> estimation =
            prepare_estimation(state_, command_, {.kept = kept_ ? &*kept_ : nullptr});
        regression_ = dynamic_cast<RegressionEstimation*>(estimation.get());
        if (regression_ == nullptr) fail(Rc::syntax, "a model is an nl, nlsur or regress command, without a prefix");
        estimation_ = std::move(estimation);
    };
    as_public_call(prepare, command_);
    fingerprint_ = state_.data.fingerprint();
    is_fitted_ = false;
    notes_ = std::move(state_.notes);

    const frontend::Model& model = regression_->parsed.model;
    parameters_.resize(model.parameters());
    for (std::size_t j = 0; j < parameters_.size(); ++j) parameters_[j] = model.parameter(j).name;
    start_ = regression_->start().values;
    residual_count_ = regression_->sample.rows.count * model.equations.size();
}

void PreparedModel::require_current(std::span<const double> b) const {
    if (regression_ == nullptr) fail(Rc::invalid_data, "the model has no data, because the last ones were refused");
    if (fingerprint_ != state_.data.fingerprint()) {
        throw Fault(Rc::invalid_data, "the data have changed since the model took them", {},
                    "Call jitfit_model_update first.");
    }
    require_length("the parameter vector", b.size(), parameters_.size());
}

Result PreparedModel::fit(std::span<const double> start) {
    const auto run = [&] {
        require_current(start.empty() ? start_ : start);
        if (is_fitted_) update();
        is_fitted_ = true;
        if (!start.empty()) regression_->start() = {.values = {start.begin(), start.end()}};
        const Override own_notes(state_.notes, notes_);
        const Override own_text(state_.text, {});
        Result result = complete_estimation(*estimation_);
        if (state_.registry) state_.registry->note_failures(state_);
        result.notes.insert(result.notes.begin(), state_.notes.begin(), state_.notes.end());
        result.text = std::move(state_.text);
        fingerprint_ = state_.data.fingerprint();
        return result;
    };
    return as_public_call(run, command_);
}

void PreparedModel::evaluate(std::span<const double> b, std::span<double> residuals, std::span<double> jacobian) {
    as_public_call([&] {
        require_current(b);
        require_length("the residuals", residuals.size(), residual_count_);
        if (!jacobian.empty()) require_length("the Jacobian", jacobian.size(), residual_count_ * b.size());
        const solver::TileSource source = regression_->derivatives_at(b);
        fill_host_arrays(regression_->engine, {source, residuals, jacobian});
    });
}

}  // namespace jitfit::frontend
