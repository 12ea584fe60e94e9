#include "jitfit/fit.h"

#include <array>

#include "frontend/library/access.h"
#include "frontend/library/prepared_model.h"
#include "frontend/syntax/text.h"

namespace jitfit {
namespace {

std::string model_text(std::string_view equation) {
    equation = frontend::trim(equation);
    const std::string_view after_name = frontend::trim(equation.substr(frontend::leading_name(equation).size()));
    const bool is_named = after_name.starts_with(':') || after_name.starts_with('@');
    return is_named || equation.starts_with('(') ? std::string(equation) : fmt::format("({})", equation);
}

std::string variance_text(const FitOptions& options) {
    constexpr std::string_view kNames[] = {"", "robust", "hc2", "hc3", "bootstrap", "jackknife"};
    const std::string_view name = kNames[static_cast<std::size_t>(options.vce)];
    if (options.cluster.empty()) return name.empty() ? "" : fmt::format(" vce({})", name);
    if (options.vce <= Vce::robust) return fmt::format(" vce(cluster {})", options.cluster);
    if (options.vce >= Vce::bootstrap) return fmt::format(" vce({}, cluster({}))", name, options.cluster);
    throw Error(static_cast<int>(Rc::syntax), fmt::format("the variance {} cannot have clusters", name));
}

std::string command_text(std::string line, std::span<const std::string> equations, const FitOptions& options) {
    for (const std::string& equation : equations) line += ' ' + model_text(equation);
    if (!options.where.empty()) line += " if " + options.where;
    if (!options.weight.empty()) line += fmt::format(" [{}]", options.weight);
    std::string rest = variance_text(options);
    if (!options.start.empty()) {
        rest += " from(";
        for (const auto& [name, value] : options.start) rest += fmt::format("{} {} ", name, value);
        rest.back() = ')';
    }
    if (!options.options.empty()) rest += ' ' + options.options;
    return rest.empty() ? line : line + ',' + rest;
}

std::string nl_text(std::string_view equation, const FitOptions& options) {
    return command_text("nl", std::array{std::string(equation)}, options);
}

std::vector<double> predictions(Session& session, std::string_view options) {
    const std::string name = frontend::SessionAccess::state(session).temporary_name();
    session.run(fmt::format("predict double {}, {}", name, options));
    const std::span<const double> values = session.values(name);
    return {values.begin(), values.end()};
}

}  // namespace

struct [[gnu::visibility("hidden")]] Fit::Parts {
    Result result;
    frontend::Estimates estimates;
    frontend::TableStyle style;
    data::Table data;
    std::shared_ptr<const frontend::Registry> registry;
    SessionOptions options;
};

const Result& Fit::result() const { return parts_->result; }

std::string Fit::text() const { return frontend::report_estimates(parts_->result, parts_->style); }

Session Fit::session() const {
    Session session(parts_->options);
    frontend::State& state = frontend::SessionAccess::state(session);
    state.data = parts_->data;
    state.estimates = parts_->estimates;
    state.registry = parts_->registry;
    return session;
}

struct [[gnu::visibility("hidden")]] Model::Parts {
    /// For the sessions of its fits, which may outlive what the callbacks refer to.
    SessionOptions options;
    Session session;
    std::optional<frontend::PreparedModel> prepared;

    frontend::State& state() { return frontend::SessionAccess::state(session); }
};

Model::Model(const std::string& command, const Dataset& data, const FitOptions& options, bool for_reuse)
    : parts_(new Parts{options.session, Session(options.session)}) {
    if (options.session.shards.add) throw Error(static_cast<int>(Rc::not_allowed), "shards need a Session");
    parts_->options.callbacks = {};
    frontend::State& state = parts_->state();
    state.quiet = !state.callbacks.output && !state.callbacks.note;
    parts_->session.extend(options.extensions);
    parts_->session.use(data);
    parts_->prepared.emplace(state, command, for_reuse);
}

Model::Model(Model&&) noexcept = default;
Model& Model::operator=(Model&&) noexcept = default;
Model::~Model() = default;

Model Model::nl(std::string_view equation, const Dataset& data, const FitOptions& options) {
    return {nl_text(equation, options), data, options, true};
}

Model Model::nlsur(const std::vector<std::string>& equations, const Dataset& data, const FitOptions& options) {
    return {command_text("nlsur", equations, options), data, options, true};
}

void Model::use(const Dataset& data) {
    parts_->session.use(data);
    parts_->prepared->update();
}

std::vector<std::string> Model::parameters() const { return parts_->prepared->parameters(); }
std::vector<double> Model::start() const { return parts_->prepared->start(); }
std::size_t Model::residual_count() const { return parts_->prepared->residual_count(); }

void Model::evaluate(std::span<const double> b, std::span<double> residuals, std::span<double> jacobian) {
    parts_->prepared->evaluate(b, residuals, jacobian);
}

Fit Model::fit(std::span<const double> start) {
    frontend::State& state = parts_->state();
    Result result = parts_->prepared->fit(start);
    if (state.callbacks.result) state.callbacks.result(result);
    return Fit(std::make_shared<Fit::Parts>(Fit::Parts{std::move(result), *std::exchange(state.estimates, std::nullopt),
                                                       parts_->prepared->style(), state.data, state.registry,
                                                       parts_->options}));
}

Fit nl(std::string_view equation, const Dataset& data, const FitOptions& options) {
    return Model(nl_text(equation, options), data, options, false).fit();
}

Fit nlsur(const std::vector<std::string>& equations, const Dataset& data, const FitOptions& options) {
    return Model(command_text("nlsur", equations, options), data, options, false).fit();
}

Inference nlcom(const Fit& fit, std::string_view expression) {
    return fit.session().run(fmt::format("nlcom ({})", expression)).table->inference(0);
}

std::vector<double> predict(const Fit& fit, std::string_view options) {
    Session session = fit.session();
    return predictions(session, options);
}

std::vector<double> predict(const Fit& fit, const Dataset& data, std::string_view options) {
    Session session = fit.session();
    session.use(data);
    return predictions(session, options);
}

}  // namespace jitfit
