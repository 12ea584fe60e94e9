// The options that name parameters: starting values, constraints and bounds.
#include <algorithm>
#include <cmath>

#include "frontend/commands/estimation/optimisation.h"
#include "frontend/model/coefficients.h"
#include "frontend/session/evaluate.h"
#include "frontend/session/matrices.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {
namespace {

class ParameterNames {
public:
    explicit ParameterNames(const Model& model) : model_(model), table_{.coefficients = model.coefficients} {}

    std::optional<std::size_t> place(std::string_view name) const {
        // The names of a long e(b) would take long to find in every spelling.
        const auto exact = std::ranges::find_if(
            table_.coefficients, [&](const Coefficient& known) { return !known.free && known.name == name; });
        return exact != table_.coefficients.end() ? exact - table_.coefficients.begin()
                                                  : find_coefficient(table_, name);
    }

    std::size_t parameter(std::string_view name, Rc rc) const {
        const std::optional<std::size_t> found = place(name);
        if (!found) {
            std::vector<std::string> names;
            names.reserve(table_.size());
            for (const Coefficient& coefficient : table_.coefficients) names.push_back(coefficient.name);
            std::string hint = did_you_mean(name, names);
            if (hint.empty() && names.size() <= 12) hint = "its parameters are " + join(names, ", ");
            throw Fault(rc, fmt::format("the model has no parameter {}", name), name, hint);
        }
        const std::optional<std::size_t> parameter = model_.parameter_at(*found);
        if (!parameter) fail_at(name, rc, "{} is a base level, which is not estimated", name);
        return *parameter;
    }

    const CoefficientTable& table() const { return table_; }

private:
    const Model& model_;
    CoefficientTable table_;
};

/// Words, where an = parts them as a blank does.
std::vector<std::string_view> assignment_words(std::string_view text) {
    std::vector<std::string_view> words;
    for (const std::string_view piece : split_outside(text, '=')) {
        for (const std::string_view word : split_words(piece)) words.push_back(word);
    }
    return words;
}

double assigned_number(State& state, std::string_view text) {
    const std::optional<double> plain = parse_number(text);
    const double value = plain ? *plain : evaluate_number(state, text);
    if (std::isnan(value)) fail_at(text, Rc::syntax, "a number is needed here, but {} is missing", text);
    return value;
}

/// Calls `use` with each parameter and value of `name # name # ...`.
template <class Use>
void for_each_assignment(State& state, const ParameterNames& names, std::string_view option, std::string_view text,
                         Use use) {
    const std::vector<std::string_view> words = assignment_words(text);
    if (words.empty() || words.size() % 2 != 0) {
        fail_at(text, Rc::syntax, "{0}() takes pairs of a parameter and a number, as in {0}(b1 0 b2 1)", option);
    }
    std::vector<std::size_t> seen;
    for (std::size_t i = 0; i < words.size(); i += 2) {
        const std::size_t parameter = names.parameter(words[i], Rc::not_found);
        if (std::ranges::count(seen, parameter) > 0)
            fail_at(words[i], Rc::syntax, "{}() names {} twice", option, words[i]);
        seen.push_back(parameter);
        use(parameter, assigned_number(state, words[i + 1]));
    }
}

class StartReader {
public:
    StartReader(State& state, const Model& model, bool older_spelling, solver::Start& start)
        : state_(state), model_(model), names_(model), older_spelling_(older_spelling), start_(start) {}

    void read(std::string_view text) {
        const auto [head, tail] = split_at_comma(text);
        Options options(tail);
        copy_ = options.flag("copy");
        skip_ = options.flag("skip");
        options.finish();
        const std::vector<std::string_view> words = assignment_words(head);
        if (words.empty()) fail_at(text, Rc::syntax, "no starting values are given");
        if (copy_ || parse_number(words[0])) return read_in_order(words, text);
        for (std::size_t i = 0; i < words.size(); ++i) {
            if (is_matrix(words[i]) && (i + 1 == words.size() || !names_.place(words[i]))) {
                read_matrix(words[i]);
            } else if (i + 1 == words.size()) {
                throw Fault(Rc::syntax, fmt::format("{} is not a matrix, and no value follows it", words[i]), words[i],
                            "list each parameter with its value, as in initial(b0 1 b1 0.5)");
            } else {
                const std::string_view name = words[i++];
                const auto place = names_.place(name);
                if (skip_ && !place) continue;
                // The estimates of an earlier fit list its base levels too.
                if (place && !model_.parameter_at(*place) && assigned_number(state_, words[i]) == 0) continue;
                const std::size_t parameter = names_.parameter(name, older_spelling_ ? Rc::bad_start : Rc::not_found);
                set(parameter, assigned_number(state_, words[i]));
            }
        }
    }

private:
    bool is_matrix(std::string_view word) const { return state_.matrices.contains(word) || word.ends_with(')'); }

    Matrix vector_named(std::string_view word) const {
        Matrix vector = evaluate_matrix(state_, parse_matrix_expression(word));
        if (vector.rows != 1 && vector.columns != 1) {
            fail_at(word, Rc::conformability, "starting values need a vector, but {} is {} x {}", word, vector.rows,
                    vector.columns);
        }
        if (std::ranges::any_of(vector.values, [](double value) { return std::isnan(value); })) {
            fail_at(word, Rc::bad_start, "{} holds a missing value", word);
        }
        return vector;
    }

    void set(std::size_t parameter, double value) {
        start_.values[parameter] = value;
        start_.absent[parameter] = false;
    }

    void set_all(std::span<const double> values, std::string_view where) {
        const bool with_bases = values.size() == model_.coefficients.size();
        if (!with_bases && values.size() != model_.parameters()) {
            fail_at(where, Rc::conformability, "{} starting values are given for {} parameters", values.size(),
                    model_.parameters());
        }
        for (std::size_t j = 0; j < model_.parameters(); ++j) set(j, values[with_bases ? model_.coefficient_of[j] : j]);
    }

    void read_in_order(std::span<const std::string_view> words, std::string_view text) {
        std::vector<double> values;
        for (const std::string_view word : words) {
            const std::vector<double> more =
                is_matrix(word) ? vector_named(word).values : std::vector{assigned_number(state_, word)};
            values.insert(values.end(), more.begin(), more.end());
        }
        set_all(values, text);
    }

    void read_matrix(std::string_view word) {
        const Matrix vector = vector_named(word);
        const std::vector<std::string>& labels = vector.rows == 1 ? vector.column_names : vector.row_names;
        const auto unknown = std::ranges::find_if(labels, [&](const std::string& name) { return !names_.place(name); });
        if (labels.empty() || (unknown != labels.end() && older_spelling_ && !skip_))
            return set_all(vector.values, word);
        if (unknown != labels.end() && !skip_) {
            throw Fault(Rc::not_found, fmt::format("{} has a value for {}, which is not a parameter", word, *unknown),
                        word, "add the suboption skip to pass over it, or copy to take the values by position");
        }
        for (std::size_t i = 0; i < labels.size(); ++i) {
            const std::optional<std::size_t> place = names_.place(labels[i]);
            if (const auto parameter = place ? model_.parameter_at(*place) : std::nullopt)
                set(*parameter, vector.values[i]);
        }
    }

    State& state_;
    const Model& model_;
    ParameterNames names_;
    bool older_spelling_;
    solver::Start& start_;
    bool copy_ = false;
    bool skip_ = false;
};

std::vector<solver::Constraint> constraints_in_matrix(const Matrix& matrix, std::size_t width, std::string_view name) {
    if (matrix.columns != width + 1) {
        fail_at(name, Rc::conformability, "{} needs {} columns: one for each coefficient, and the right-hand side",
                name, width + 1);
    }
    if (std::ranges::any_of(matrix.values, [](double value) { return std::isnan(value); })) {
        fail_at(name, Rc::inconsistent_constraints, "{} holds a missing value", name);
    }
    std::vector<solver::Constraint> constraints;
    for (std::size_t i = 0; i < matrix.rows; ++i) {
        const double* row = &matrix.values[i * matrix.columns];
        constraints.push_back({{row, row + width}, row[width]});
    }
    return constraints;
}

/// With a weight for each row of the table.
std::vector<solver::Constraint> listed_constraints(State& state, const CoefficientTable& table, std::string_view text) {
    if (const auto found = state.matrices.find(text); found != state.matrices.end()) {
        return constraints_in_matrix(found->second, table.size(), text);
    }
    std::string list(text);
    std::ranges::replace(list, '-', '/');
    std::vector<solver::Constraint> constraints;
    for (const double number : parse_numlist(text.find('-') == std::string_view::npos ? text : list)) {
        const bool whole = number >= 1 && number <= 1e9 && number == std::floor(number);
        const auto found = whole ? state.constraints.find(static_cast<int>(number)) : state.constraints.end();
        if (found == state.constraints.end()) {
            throw Fault(Rc::not_found, fmt::format("constraint {} is not defined", number), text,
                        "define it first, as in: constraint 1 _b[/b1] + _b[/b2] = 1");
        }
        try {
            for (solver::Constraint& one : parse_restrictions(state, table, found->second))
                constraints.push_back(std::move(one));
        } catch (const Fault& fault) {
            throw Fault(fault.rc, fmt::format("in constraint {} ({}): {}", number, found->second, fault.what()), text,
                        fault.hint);
        }
    }
    if (constraints.empty()) fail_at(text, Rc::syntax, "constraints() lists no constraint");
    return constraints;
}

}  // namespace

std::size_t require_parameter(const Model& model, std::string_view name, Rc rc) {
    return ParameterNames(model).parameter(name, rc);
}

ParameterOptions read_parameter_options(Options& options) {
    ParameterOptions given{.starts = options.text("from"),
                           .constraints = options.text("CONSTraints"),
                           .fixed = options.text("fixed"),
                           .lower = options.text("lower"),
                           .upper = options.text("upper")};
    if (const auto initial = options.text("INitial")) {
        if (given.starts) fail_at(options.where("INitial"), Rc::syntax, "give from() or initial(), but not both");
        given.starts = initial;
        given.older_spelling = true;
    }
    return given;
}

solver::Start starting_values(State& state, const ParameterOptions& given, const ParsedModel& parsed) {
    solver::Start start;
    for (const std::optional<double>& initial : parsed.initial) {
        start.values.push_back(initial.value_or(0));
        start.absent.push_back(!initial);
    }
    if (given.starts) StartReader(state, parsed.model, given.older_spelling, start).read(*given.starts);
    return start;
}

solver::Restrictions read_restrictions(State& state, const ParameterOptions& given, const Model& model) {
    solver::Restrictions restrictions;
    if (!given.constraints && !given.fixed && !given.lower && !given.upper) return restrictions;
    const ParameterNames names(model);
    const std::size_t size = model.parameters();
    if (given.constraints) {
        for (const solver::Constraint& listed : listed_constraints(state, names.table(), *given.constraints)) {
            solver::Constraint& constraint = restrictions.constraints.emplace_back();
            for (const std::size_t place : model.coefficient_of)
                constraint.coefficients.push_back(listed.coefficients[place]);
            constraint.value = listed.value;
        }
    }
    if (given.fixed) {
        for_each_assignment(state, names, "fixed", *given.fixed, [&](std::size_t j, double value) {
            restrictions.constraints.push_back(fixing_constraint(size, j, value));
        });
    }
    if (given.lower || given.upper) {
        restrictions.lower.assign(size, -INFINITY);
        restrictions.upper.assign(size, INFINITY);
    }
    if (given.lower) {
        for_each_assignment(state, names, "lower", *given.lower,
                            [&](std::size_t j, double value) { restrictions.lower[j] = value; });
    }
    if (given.upper) {
        for_each_assignment(state, names, "upper", *given.upper, [&](std::size_t j, double value) {
            if (value < restrictions.lower[j]) {
                fail_at(*given.upper, Rc::inconsistent_constraints, "the upper bound of {} is below its lower bound",
                        model.parameter(j).name);
            }
            restrictions.upper[j] = value;
        });
    }
    return restrictions;
}

solver::Constraint fixing_constraint(std::size_t parameters, std::size_t held, double value) {
    solver::Constraint constraint{std::vector<double>(parameters), value};
    constraint.coefficients[held] = 1;
    return constraint;
}

void store_constraints(const Model& model, const solver::Restrictions& restrictions, Result& result) {
    if (restrictions.constraints.empty()) return;
    Matrix matrix{.rows = restrictions.constraints.size(), .columns = model.coefficients.size() + 1};
    matrix.values.resize(matrix.rows * matrix.columns);
    for (const Coefficient& coefficient : model.coefficients) matrix.column_names.push_back(coefficient.label());
    matrix.column_names.emplace_back("_r");
    for (std::size_t i = 0; i < matrix.rows; ++i) {
        const solver::Constraint& constraint = restrictions.constraints[i];
        for (std::size_t j = 0; j < model.parameters(); ++j)
            matrix(i, model.coefficient_of[j]) = constraint.coefficients[j];
        matrix(i, matrix.columns - 1) = constraint.value;
    }
    result.matrices.set("Cns", std::move(matrix));
}

}  // namespace jitfit::frontend
