#include "frontend/session/assignment.h"

#include <algorithm>
#include <array>
#include <atomic>

#include "frontend/session/lowering.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"
#include "symbolic/evaluator.h"

namespace jitfit::frontend {
namespace {

using data::Storage;

/// `fresh` in the rows of `sample`, and elsewhere `old`, or missing if that is null.
data::Column merged_column(const State& state, const data::Column& fresh, const data::Column* old, const Sample& sample,
                           Storage storage) {
    if (sample.mask.empty() && (storage == Storage::float64 || fresh.is_text())) return fresh;
    if (fresh.is_text()) {
        std::vector<std::string> cells(state.data.rows);
        for (std::size_t row = 0; row < cells.size(); ++row) {
            if (sample.has(row) || old != nullptr) cells[row] = (sample.has(row) ? fresh : *old).text_at(row);
        }
        data::Column column;
        column.assign_texts(cells);
        return column;
    }
    return fill_column(state, [&](double* values, std::size_t first, std::size_t end) {
        for (std::size_t row = first; row < end; ++row) {
            const double choices[] = {old != nullptr ? old->values[row] : symbolic::missing(), fresh.values[row]};
            values[row] = choices[sample.has(row) ? 1 : 0];
        }
        if (storage == Storage::float64) return;
        for (std::size_t row = first; row < end; ++row) values[row] = as_stored(values[row], storage);
    });
}

/// `described` with the values of `source`, which may be another variable with a name and labels of its own.
data::Column with_values_of(data::Column described, const data::Column& source) {
    described.values = source.values;
    described.extent = source.extent;
    described.owner = source.owner;
    described.texts = source.texts;
    return described;
}

void require_same_type(const data::Column& values, bool text, std::string_view name, std::string_view expression) {
    if (values.is_text() == text) return;
    fail_at(expression, Rc::type_mismatch, "type mismatch: '{}' holds {}, but this gives {}", name,
            text ? "strings" : "numbers", text ? "numbers" : "strings");
}

/// The narrowest type from `storage` on that holds all values as they are.
Storage promoted(const State& state, const data::Column& column, Storage storage) {
    if (storage >= Storage::float32 || column.extent.missing == column.values.size()) return storage;
    std::atomic<bool> fractions = false;
    for_each_block(state, [&](std::size_t first, std::size_t end) {
        const auto is_fraction = [](double x) { return std::abs(x - std::trunc(x)) > 0; };
        if (std::ranges::any_of(column.values.subspan(first, end - first), is_fraction)) fractions = true;
    });
    for (const Storage wider : {Storage::int8, Storage::int16, Storage::int32}) {
        const bool fits = !std::isnan(as_stored(column.extent.min, wider) + as_stored(column.extent.max, wider));
        if (wider >= storage && fits && !fractions) return wider;
    }
    return Storage::float64;
}

/// Whether `node` reads the variable in another row than its own.
bool reads_other_rows(const State& state, const Syntax& node, const std::string& variable) {
    const bool subscripted = node.kind == Syntax::Kind::subscript;
    const Syntax& base = subscripted ? node.operands[0] : node;
    Input operated;
    if (base.kind == Syntax::Kind::name &&
        (subscripted || (read_operators(base.prefix, operated) && !operated.operators.empty()))) {
        const data::Column* column =
            state.matrices.contains(base.name) ? state.data.find(base.name) : find_variable(state.data, base.name);
        if (column != nullptr && column->name == variable) return true;
    }
    return std::ranges::any_of(node.operands, [&](const Syntax& x) { return reads_other_rows(state, x, variable); });
}

/// A replace in which a row depends on the rows replaced before it.
class Recurrence {
public:
    Recurrence(State& state, const data::Column& old, const Syntax& value, const Syntax& test, std::string_view range,
               Storage storage)
        : state_(state),
          old_(old),
          value_(value),
          test_(test),
          rows_(parse_row_range(range, state.data.rows)),
          storage_(storage),
          values_(state.data.rows) {
        std::ranges::copy(old.values, values_.data());
    }

    data::Column run() {
        if (old_.is_text()) return run_on_texts();
        if (!run_on_graph()) run_on_syntax([&](std::size_t row) { return number_in(value_, row); }, old_.texts);
        data::Column column;
        column.assign(std::move(values_));
        return column;
    }

private:
    bool is_recurrent(const std::string& expression) const {
        return !expression.empty() && reads_other_rows(state_, parse_expression(expression), old_.name);
    }

    double number_in(const Syntax& node, std::size_t row) {
        symbolic::Graph graph;
        return *Lowering(state_, graph, row, Arithmetic::strict).number(node).constant();
    }

    /// False if the recurrence lies inside something that no graph holds.
    bool run_on_graph() {
        symbolic::Graph graph;
        Inputs inputs;
        Lowering lowering(state_, graph, inputs, Arithmetic::strict);
        const std::array roots{lowering.number(test_).id(), lowering.number(value_).id()};
        if (std::ranges::any_of(inputs, [&](const Input& input) { return is_recurrent(input.expression); }))
            return false;
        const InputColumns columns(state_, inputs);
        std::vector<std::vector<Shift>> shifts;
        for (const Input& input : inputs) {
            shifts.push_back(input.variable == old_.name ? input_shifts(state_, input) : std::vector<Shift>());
        }
        const std::vector<symbolic::Id> order = symbolic::reachable(graph, roots);
        std::vector<double> nodes(graph.size());
        for (std::size_t row = rows_.first; row < rows_.second; ++row) {
            if (row % kBlockRows == 0) state_.check_interrupt();
            for (const symbolic::Id id : order) {
                const symbolic::Node& node = graph[id];
                if (const std::size_t i = node.index; node.op == symbolic::Op::input) {
                    nodes[id] = shifts[i].empty() ? columns.pointers[i][row]
                                                  : shifted_value(inputs[i], shifts[i], values_.span(), row);
                } else {
                    const std::array operands{nodes[node.args[0]], nodes[node.args[1]], nodes[node.args[2]]};
                    nodes[id] = node.op == symbolic::Op::constant ? node.value
                                                                  : symbolic::evaluate_operation(node, operands.data());
                }
            }
            if (nodes[roots[0]] != 0) values_[row] = as_stored(nodes[roots[1]], storage_);
        }
        return true;
    }

    /// Evaluates on the data themselves, in which the variable for the while shows the changing values.
    void run_on_syntax(const std::function<double(std::size_t)>& value_in,
                       std::shared_ptr<const std::vector<std::string>> texts) {
        data::Column changing = old_;
        changing.values = values_.span();
        changing.texts = std::move(texts);
        const Override shown(*state_.data.find(old_.name), std::move(changing));
        for (std::size_t row = rows_.first; row < rows_.second; ++row) {
            state_.check_interrupt();
            if (number_in(test_, row) != 0) values_[row] = as_stored(value_in(row), storage_);
        }
    }

    data::Column run_on_texts() {
        const auto texts = std::make_shared<std::vector<std::string>>(*old_.texts);
        const auto code_in = [&](std::size_t row) {
            symbolic::Graph graph;
            texts->push_back(Lowering(state_, graph, row, Arithmetic::strict).text(value_));
            return static_cast<double>(texts->size() - 1);
        };
        run_on_syntax(code_in, texts);
        std::vector<std::string> cells;
        cells.reserve(values_.size());
        for (const double code : values_.span())
            cells.push_back(std::isnan(code) ? "" : (*texts)[static_cast<std::size_t>(code)]);
        data::Column column;
        column.assign_texts(cells);
        return column;
    }

    State& state_;
    const data::Column& old_;
    const Syntax& value_;
    const Syntax& test_;
    std::pair<std::size_t, std::size_t> rows_;
    Storage storage_;
    solver::Buffer values_;
};

}  // namespace

std::optional<Storage> parse_storage(std::string_view word) {
    const auto* found = std::ranges::find(data::kNumericTypes, word);
    if (found != data::kNumericTypes.end()) return static_cast<Storage>(found - data::kNumericTypes.begin());
    if (word == "strL") return Storage::text;
    if (word.starts_with("str") && std::ranges::all_of(word.substr(3), is_digit)) return Storage::text;
    return std::nullopt;
}

NewVariable parse_new_variable(const data::Table& table, std::string_view text) {
    const std::vector<std::string_view> words = split_words(text);
    const std::optional<Storage> storage = words.size() == 2 ? parse_storage(words[0]) : std::nullopt;
    if (words.size() != (storage ? 2 : 1)) {
        throw Fault(Rc::syntax, "expected the name of one new variable", text,
                    "A type such as double or byte may stand before it.");
    }
    require_new_variable(table, words.back());
    return {std::string(words.back()), storage};
}

std::pair<double, double> whole_range(Storage storage) {
    if (storage == Storage::int8) return {-127, 100};
    return storage == Storage::int16 ? std::pair(-32767.0, 32740.0) : std::pair(-2147483647.0, 2147483620.0);
}

double as_stored(double value, Storage storage) {
    if (std::isnan(value)) return value;
    if (storage > Storage::float32) return std::isinf(value) ? symbolic::missing() : value;
    if (storage == Storage::float32) return std::abs(value) < 0x1p127 ? static_cast<float>(value) : symbolic::missing();
    const auto [low, high] = whole_range(storage);
    return std::trunc(value) >= low && std::trunc(value) <= high ? std::trunc(value) : symbolic::missing();
}

data::Column generated_column(State& state, const NewVariable& wanted, std::string_view expression,
                              const Command& command) {
    const Sample sample = select_sample(state, command);
    const data::Column fresh = evaluate_column(state, expression, &sample);
    const Storage storage = wanted.storage.value_or(fresh.is_text() ? Storage::text : Storage::float64);
    require_same_type(fresh, storage == Storage::text, wanted.name, expression);
    return with_values_of({.name = wanted.name, .storage = storage},
                          merged_column(state, fresh, nullptr, sample, storage));
}

data::Column replaced_column(State& state, const data::Column& old, std::string_view expression, const Command& command,
                             bool promote) {
    const Storage storage = promote && old.storage < Storage::float32 ? Storage::float64 : old.storage;
    const Syntax value = parse_expression(expression);
    const Syntax test = parse_expression(command.condition.empty() ? "1" : command.condition);
    data::Column column;
    if (reads_other_rows(state, value, old.name) || reads_other_rows(state, test, old.name)) {
        column = with_values_of(old, Recurrence(state, old, value, test, command.range, storage).run());
    } else {
        const Sample sample = select_sample(state, command);
        const data::Column fresh = evaluate_column(state, expression, &sample);
        require_same_type(fresh, old.is_text(), old.name, expression);
        column = with_values_of(old, merged_column(state, fresh, &old, sample, storage));
    }
    column.storage = promoted(state, column, old.storage);
    return column;
}

}  // namespace jitfit::frontend
