#include "frontend/extensions/registry.h"

#include <algorithm>
#include <cmath>
#include <mutex>

#include "frontend/session/scalar_functions.h"
#include "frontend/syntax/text.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

template <class Entry>
void check_entry(const ByName<Entry>& entries, std::string_view kind, const std::string& name, bool has_code) {
    if (!is_name(name)) fail(Rc::syntax, "'{}' cannot be the name of {}", name, kind);
    if (entries.contains(name)) fail(Rc::already_defined, "there is {} named {} already", kind, name);
    if (!has_code) fail(Rc::invalid_model, "{} named {} was given without its code", kind, name);
}

template <class Entry>
Entry entry_named(const ByName<Entry>& entries, std::string_view name) {
    const auto found = entries.find(name);
    return found == entries.end() ? nullptr : found->second;
}

bool is_built_in_function(const std::string& name) {
    constexpr std::string_view kStored[] = {"r", "e", "c", "s", "scalar", "predict", "xb"};
    return std::ranges::count(function_names(), name) + std::ranges::count(kStored, name) > 0;
}

}  // namespace

/// A row for the function table. Having no `partial`, its calls alone are differenced.
class Registry::HostFunction {
public:
    explicit HostFunction(jitfit::ScalarFunction function)
        : host_(std::move(function)),
          row_{.name = host_.name, .arity = host_.arguments, .foreign = evaluate, .context = this} {}

    const symbolic::Function& row() const { return row_; }

    std::optional<std::string> take_failure() const {
        const std::scoped_lock lock(mutex_);
        return std::exchange(failure_, std::nullopt);
    }

private:
    /// An exception could not pass through compiled code.
    static double evaluate(const void* context, const double* arguments) noexcept {
        const auto& self = *static_cast<const HostFunction*>(context);
        const std::span x(arguments, self.host_.arguments);
        if (std::ranges::any_of(x, [](double value) { return std::isnan(value); })) return symbolic::missing();
        try {
            return self.host_.value(x);
        } catch (const std::exception& error) {
            self.record(error.what());
        } catch (...) {
            self.record("an unknown exception");
        }
        return symbolic::missing();
    }

    void record(const char* cause) const {
        const std::scoped_lock lock(mutex_);
        if (!failure_) failure_ = cause;
    }

    jitfit::ScalarFunction host_;
    symbolic::Function row_;
    mutable std::mutex mutex_;
    mutable std::optional<std::string> failure_;
};

void Registry::add(const Extensions& extensions) {
    for (const Evaluator& each : extensions.evaluators) {
        check_entry(evaluators_, "an evaluator", each.name, each.fitted != nullptr);
        for (const std::string& name : each.parameters) {
            if (is_name(name) && std::ranges::count(each.parameters, name) == 1) continue;
            fail(Rc::syntax, "the parameter '{}' of the evaluator {} is repeated, or is no name", name, each.name);
        }
        evaluators_[each.name] = std::make_shared<Evaluator>(each);
    }
    for (const ExpressionProgram& each : extensions.programs) {
        check_entry(programs_, "an expression program", each.name, each.write != nullptr);
        programs_[each.name] = std::make_shared<ExpressionProgram>(each);
    }
    for (const jitfit::ScalarFunction& each : extensions.functions) {
        check_entry(functions_, "a function", each.name, each.value != nullptr);
        if (is_built_in_function(each.name)) fail(Rc::already_defined, "{}() is a built-in function", each.name);
        if (each.arguments < 1 || each.arguments > 3) {
            throw Fault(Rc::syntax,
                        fmt::format("{}() has {} arguments, but may have only 1, 2 or 3", each.name, each.arguments),
                        {}, "An evaluator can take any number of variables and parameters.");
        }
        functions_[each.name] = std::make_shared<HostFunction>(each);
    }
}

std::shared_ptr<const Evaluator> Registry::evaluator(std::string_view name) const {
    return entry_named(evaluators_, name);
}

std::shared_ptr<const ExpressionProgram> Registry::program(std::string_view name) const {
    return entry_named(programs_, name);
}

const symbolic::Function* Registry::function(std::string_view name) const {
    const auto found = entry_named(functions_, name);
    return found ? &found->row() : nullptr;
}

void Registry::note_failures(State& state) const {
    for (const auto& [name, function] : functions_) {
        if (const std::optional<std::string> cause = function->take_failure()) {
            state.note(fmt::format("{}() was taken as missing where it failed: {}", name, *cause));
        }
    }
}

}  // namespace jitfit::frontend
