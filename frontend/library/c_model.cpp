// The C interface: compiled models, and the optimiser.
#include <algorithm>

#include "frontend/library/c_handles.h"
#include "frontend/library/prepared_model.h"
#include "jitfit/optimize.h"

struct jitfit_model {
    jitfit_session* session;
    jitfit::frontend::PreparedModel prepared;
};

namespace jitfit::frontend {
namespace {

int as_model_call(jitfit_model* model, const std::function<void(PreparedModel&)>& work) {
    if (model == nullptr) return as_c_call([&] { non_null(model, "model"); });
    return as_c_call(model->session, [&](State& state) {
        const Override quietly(state.quiet, true);
        work(model->prepared);
    });
}

Objective wrap_objective(const jitfit_objective& given) {
    non_null(given.evaluate, "evaluate");
    const auto evaluate = [&given](const Evaluation& at) {
        const int status = given.evaluate(given.context, at.b.data(), at.order, at.values.data(), at.gradient.data(),
                                          at.hessian.data());
        if (status != 0) fail(Rc::invalid_model, "the objective failed: it returned {}", status);
    };
    return {evaluate, given.derivatives, given.rows};
}

}  // namespace
}  // namespace jitfit::frontend

using jitfit::frontend::as_c_call;
using jitfit::frontend::as_model_call;
using jitfit::frontend::non_null;
using jitfit::frontend::PreparedModel;

int jitfit_model_create(jitfit_session* session, const char* command, jitfit_model** model) {
    if (model != nullptr) *model = nullptr;
    return as_c_call(session, [&](jitfit::frontend::State& state) {
        const jitfit::frontend::Override quietly(state.quiet, true);
        jitfit_model*& out = *non_null(model, "model");
        out = new jitfit_model{session, {state, non_null(command, "command"), true}};
    });
}

void jitfit_model_destroy(jitfit_model* model) { delete model; }

int jitfit_model_update(jitfit_model* model) {
    return as_model_call(model, [](PreparedModel& prepared) { prepared.update(); });
}

int jitfit_model_size(const jitfit_model* model, size_t* parameters, size_t* residuals) {
    return as_c_call([&] {
        const PreparedModel& prepared = non_null(model, "model")->prepared;
        if (parameters != nullptr) *parameters = prepared.parameters().size();
        if (residuals != nullptr) *residuals = prepared.residual_count();
    });
}

const char* jitfit_model_parameter(const jitfit_model* model, size_t index) {
    if (model == nullptr || index >= model->prepared.parameters().size()) return nullptr;
    return model->prepared.parameters()[index].c_str();
}

int jitfit_model_fit(jitfit_model* model, const double* start, jitfit_result** result) {
    if (result != nullptr) *result = nullptr;
    return as_model_call(model, [&](PreparedModel& prepared) {
        jitfit::frontend::deliver_result(prepared.fit({start, start == nullptr ? 0 : prepared.parameters().size()}),
                                         result);
    });
}

int jitfit_model_evaluate(jitfit_model* model, const double* b, double* residuals, double* jacobian) {
    return as_model_call(model, [&](PreparedModel& prepared) {
        const std::size_t parameters = prepared.parameters().size(), count = prepared.residual_count();
        prepared.evaluate({non_null(b, "b"), parameters}, {non_null(residuals, "residuals"), count},
                          {jacobian, jacobian == nullptr ? 0 : count * parameters});
    });
}

int jitfit_optimize(const jitfit_objective* objective, double* b, double* value, double* variance,
                    double* robust_variance) {
    return as_c_call([&] {
        if (non_null(objective, "objective")->rows == 0 && robust_variance != nullptr) {
            fail(jitfit::Rc::syntax, "a robust variance needs an objective by rows");
        }
        const jitfit::Optimum optimum =
            optimize(jitfit::frontend::wrap_objective(*objective), {non_null(b, "b"), objective->parameters},
                     {.minimize = objective->minimize != 0});
        std::ranges::copy(optimum.b, b);
        if (value != nullptr) *value = optimum.value;
        if (variance != nullptr) std::ranges::copy(optimum.variance.values, variance);
        if (robust_variance != nullptr) std::ranges::copy(optimum.robust_variance->values, robust_variance);
        if (!optimum.converged()) throw jitfit::Fault(jitfit::Rc::not_converged, optimum.stop_reason);
    });
}
