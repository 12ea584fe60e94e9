#include "frontend/commands/likelihood/commands.h"
#include "frontend/commands/likelihood/likelihood.h"
#include "frontend/commands/likelihood/typed_model.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

class MlexpEstimation final : public LikelihoodEstimation {
public:
    MlexpEstimation(State& session, const Command& typed, const Prefix& asked)
        : LikelihoodEstimation(session, typed, asked), model_(*this) {
        options.finish();
        const std::optional<std::string_view> inside = inside_parentheses(command.main);
        if (!inside || inside->empty()) {
            throw Fault(Rc::syntax, "mlexp takes one observation's log likelihood, in parentheses", command.main,
                        "as in mlexp (lnnormalden(y, {xb: x _cons}, exp({lnsigma})))");
        }
        expression_ = *inside;
        model_.builder.add_equation({}, std::nullopt, model_.builder.expression(expression_));
        settle_model(model_.builder);

        // What is predicted afterwards is a linear combination, and not the likelihood.
        Model& model = parsed.model;
        const symbolic::Id log_likelihood = model.equations.front().prediction;
        model.equations.clear();
        for (const auto& [name, value] : model.combinations)
            model.equations.push_back({.name = name, .prediction = value});
        prepare(log_likelihood);
    }

private:
    void complete(const solver::Maximum& /*maximum*/, Result& result) override {
        result.macros.set("lexp", std::string(expression_));
        model_.describe("Maximum likelihood estimation", result);
    }

    TypedModel model_;
    std::string_view expression_;
};

}  // namespace

std::unique_ptr<Estimation> prepare_mlexp(State& state, const Command& command, const Prefix& prefix) {
    return std::make_unique<MlexpEstimation>(state, command, prefix);
}

}  // namespace jitfit::frontend
