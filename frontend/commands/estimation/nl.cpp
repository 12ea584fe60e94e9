#include <algorithm>
#include <cmath>

#include "frontend/commands/estimation/diagnoses.h"
#include "frontend/commands/estimation/regression.h"
#include "frontend/commands/estimation/regressions.h"
#include "frontend/session/shards.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

solver::Loss parse_loss(std::string_view text) {
    const auto [name, tail] = split_at_comma(text);
    if (name != "huber" && name != "cauchy") fail_at(text, Rc::syntax, "loss() takes huber or cauchy");
    Options options(tail);
    const solver::Loss loss{name == "huber" ? solver::Loss::Kind::huber : solver::Loss::Kind::cauchy,
                            options.number("scale", 1e-150, 1e150)};
    options.finish();
    return loss;
}

/// The derivatives in each row, with missing values outside the sample.
std::vector<solver::Buffer> derivative_columns(const solver::TileSource& source, std::size_t rows) {
    const solver::Layout& layout = source.layout;
    std::vector<solver::Buffer> columns;
    for (std::size_t j = 0; j < layout.parameters; ++j)
        std::ranges::fill(columns.emplace_back(rows).span(), symbolic::missing());
    solver::for_each_tile(source, source.rows.first, source.rows.count, [&](const solver::Tile& tile) {
        for (std::size_t i = 0; i < tile.count; ++i) {
            const std::size_t row = tile.first + i;
            if (!source.rows.has(row)) continue;
            for (const solver::Buffer& column : columns) column[row] = 0;
            for (std::size_t j = 0; j < layout.dense.size(); ++j) columns[layout.dense[j]][row] = tile.column(j)[i];
            for (std::size_t a = 0; a < layout.blocks.size(); ++a) {
                const std::optional<std::size_t> level = level_at(layout, tile, a, i);
                if (level) columns[layout.blocks[a].first + *level][row] += tile.column(layout.slope(0, a))[i];
            }
            for (const solver::Buffer& column : columns) {
                if (!std::isfinite(column[row])) column[row] = symbolic::missing();
            }
        }
    });
    return columns;
}

class NlEstimation final : public RegressionEstimation {
public:
    NlEstimation(State& session, const Command& typed, const Prefix& asked)
        : RegressionEstimation(session, typed, asked, {.conventional = "gnr", .leverage = true, .hac = true}) {
        Optimisation optimisation = read_optimisation(options, state);
        method().options = std::move(optimisation.fit);
        log_options_ = optimisation.log;
        method().log_shift = options.number("LNlsq");
        no_constant_ = options.flag("noCONStant");
        const std::optional<std::string_view> constant = options.text("Hasconstant");
        if (constant && no_constant_)
            fail_at(*constant, Rc::syntax, "hasconstant() and noconstant contradict each other");
        const bool leaves = options.flag("LEAve");
        if (const auto loss = options.text("loss")) choose_loss(*loss);

        read_nonlinear_model(false);
        if (parsed.model.equations.size() != 1) fail(Rc::syntax, "nl fits one equation; fit a system with nlsur");
        if (constant) named_constant_ = require_parameter(parsed.model, *constant, Rc::invalid_model);
        if (leaves) name_derivatives();
        if (method().log_shift) require_above_shift(*method().log_shift);
        prepare_solver();
    }

    Result post(Estimates estimates) override {
        if (!left_names_.empty()) leave_derivatives();
        return Estimation::post(std::move(estimates));
    }

private:
    void choose_loss(std::string_view text) {
        method().options.loss = parse_loss(text);
        // The default scale is a median, which no sum gives.
        if (!method().options.loss->scale) refuse_under_shards(state, "loss() without scale()", text);
        if (vce.kind == Vce::Kind::conventional && vce.source.empty()) {
            if (!prefix.owns_variance) vce = {.kind = Vce::Kind::robust, .name = "robust"};
        } else if (vce.kind == Vce::Kind::conventional || vce.kind == Vce::Kind::hc2 || vce.kind == Vce::Kind::hc3) {
            fail_at(vce.source, Rc::syntax, "vce({}) holds only for least squares, so it is not allowed with loss()",
                    vce.name);
        }
    }

    void require_above_shift(double shift) const {
        const data::Column& observed = columns[*parsed.model.equations[0].observed];
        if (observed.extent.min > shift) return;
        if (const auto row = sample.first_row_where(observed, [&](double y) { return y <= shift; })) {
            fail_at(options.where("LNlsq"), Rc::not_above_shift,
                    "lnlsq({0}) needs {1} above {0}, but it is {2} in observation {3}", shift, observed.name,
                    observed.values[*row], *row + 1);
        }
    }

    void name_derivatives() {
        const std::string_view option = options.where("LEAve");
        if (vce.kind == Vce::Kind::cluster) fail_at(option, Rc::syntax, "leave is not allowed with vce(cluster)");
        if (!prefix.name.empty()) fail_at(option, Rc::syntax, "leave is not allowed with the {} prefix", prefix.name);
        for (std::size_t j = 0; j < parsed.model.parameters(); ++j) {
            std::string name = parsed.model.parameter(j).name;
            std::ranges::replace_if(name, [](char c) { return !is_name_part(c); }, '_');
            if (state.data.find(name) != nullptr || std::ranges::count(left_names_, name) > 0) {
                fail_at(option, Rc::already_defined, "leave would make a variable {}, which exists already", name);
            }
            require_new_variable(state.data, name);
            left_names_.push_back(std::move(name));
        }
    }

    void leave_derivatives() {
        std::vector<solver::Buffer> values = derivative_columns(unweighted_derivatives().source, state.data.rows);
        for (std::size_t j = 0; j < values.size(); ++j) {
            data::Column column{.name = left_names_[j],
                                .label = "Derivative with respect to " + parsed.model.parameter(j).name};
            column.assign(std::move(values[j]));
            state.add_column(std::move(column));
        }
    }

    void check_sample(const SampleSize& size, std::span<const solver::Moments> observed) const override {
        RegressionEstimation::check_sample(size, observed);
        if (observed[0].centred_squares == 0) {
            fail(Rc::invalid_model, "the dependent variable {} does not vary in the sample",
                 parsed.model.equations[0].name);
        }
    }

    std::optional<std::size_t> constant_term(const Outcome& outcome) const {
        if (no_constant_ || named_constant_) return named_constant_;
        const std::vector<std::size_t> found = outcome.constant_terms()[0];
        return found.empty() ? std::nullopt : std::optional(found.back());
    }

    void summarise(const Outcome& outcome, Result& result) const override {
        const std::optional<std::size_t> constant = constant_term(outcome);
        summarise_equation(outcome, constant.has_value(), result);
        Named<double>& scalars = result.scalars;
        const double n = outcome.size.observations;
        const double log_weights = sample.has_relative_weights() ? sum_log_weights(outcome.engine, outcome.rows) +
                                                                       n * std::log(outcome.size.weight_scale)
                                                                 : 0;
        const double place = constant ? static_cast<double>(parsed.model.coefficient_of[*constant] + 1) : 0;
        scalars.set("k", static_cast<double>(result.table->size()));
        scalars.set("df_t", n - (constant ? 1 : 0));
        scalars.set("mms", scalars["df_m"] > 0 ? scalars["mss"] / scalars["df_m"] : std::nan(""));
        scalars.set("msr", n > outcome.rank() ? scalars["rss"] / (n - outcome.rank()) : std::nan(""));
        scalars.set("dev", -2 * scalars["ll"] - log_weights);
        scalars.set("gm_2", squares_scale({}, outcome.observed));
        scalars.set("cons_j", place);
        scalars.set("cj", place);
        store_convergence(parsed.model, outcome.solution, result);
        scalars.set("converge", scalars["converged"]);
    }

    void describe(Result& result) const override {
        constexpr double kStataDelta = 4e-7;
        describe_nonlinear(result);
        const solver::Differences steps = method().differences.value_or(solver::Differences{});
        const double epsilon = steps.central ? steps.relative : solver::Differences{}.relative;
        result.scalars.set("k_aux", result.scalars["k"]);
        result.scalars.set("log_t", method().log_shift ? 1 : 0);
        if (method().log_shift) result.scalars.set("lnlsq", *method().log_shift);
        result.scalars.set("epsilon", epsilon);
        result.scalars.set("minderiv", steps.smallest > 0 ? steps.smallest : epsilon * epsilon);
        result.scalars.set("delta", steps.central ? kStataDelta : steps.relative);

        result.macros.set("type", origin_.kind == Origin::Kind::typed     ? "sexpress"
                                  : origin_.kind == Origin::Kind::written ? "sexpprog"
                                                                          : "funcprog");
        if (!origin_.formulas.empty()) result.macros.set("sexp", origin_.formulas[0]);
        std::vector<std::string> regressors;
        for (std::size_t i = 0; i < parsed.model.inputs.size(); ++i) {
            const Input& input = parsed.model.inputs[i];
            if (input.kind == Input::Kind::variable && i != parsed.model.equations[0].observed)
                regressors.push_back(input.name());
        }
        if (!regressors.empty()) result.macros.set("varlist", join(regressors));
        if (const auto& loss = method().options.loss) {
            result.macros.set("loss", loss->kind == solver::Loss::Kind::huber ? "huber" : "cauchy");
        }
        result.macros.set("marginsok", "default Yhat Pr(passthru) E(passthru) YStar(passthru)");
        result.macros.set("marginsnotok", "Residuals SCores");
        result.matrices.set("from", result.matrices["init"]);
    }

    bool no_constant_ = false;
    std::optional<std::size_t> named_constant_;
    /// The variables that `leave` will make.
    std::vector<std::string> left_names_;
};

}  // namespace

std::unique_ptr<Estimation> prepare_nl(State& state, const Command& command, const Prefix& prefix) {
    return std::make_unique<NlEstimation>(state, command, prefix);
}

}  // namespace jitfit::frontend
