#include "frontend/session/evaluate.h"

#include <algorithm>
#include <atomic>
#include <bit>
#include <cmath>
#include <unordered_map>

#include "frontend/reports/format.h"
#include "frontend/session/lowering.h"
#include "frontend/session/shards.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

/// One node of a graph, ready to run on blocks of the data.
class RowEvaluator {
public:
    RowEvaluator(State& state, symbolic::Expr root, const Inputs& inputs, std::span<const double> parameters,
                 const Sample* sample)
        : columns_(state, inputs, sample),
          kernel_(codegen::interpret({.graph = &root.graph(), .parameters = parameters.size(), .stored = {root.id()}})),
          prepared_(kernel_->prepare(parameters)) {}

    void run(std::size_t first, std::size_t end, double* values) const {
        kernel_->run(prepared_, {.inputs = columns_.pointers.data(), .first = first, .count = end - first},
                     {.columns = values});
    }

private:
    InputColumns columns_;
    std::shared_ptr<const codegen::Kernel> kernel_;
    std::vector<double> prepared_;
};

/// Keeps the rows for which `test(first, end, mask)` leaves the mask at 1.
void narrow_sample(const State& state, Sample& sample,
                   const std::function<void(std::size_t, std::size_t, std::uint8_t*)>& test) {
    if (sample.mask.empty()) sample.mask.assign(state.data.rows, 1);
    std::atomic<std::size_t> count = 0;
    for_each_block(state, [&](std::size_t first, std::size_t end) {
        std::uint8_t* mask = sample.mask.data();
        test(first, end, mask);
        std::uint32_t kept = 0;
        for (std::size_t row = first; row < end; ++row) kept += mask[row];
        count += kept;
    });
    sample.count = count;
    if (sample.count == state.data.rows) sample.mask = {};
}

/// For values from 0 up; missing ones pass. Adding 2^52 rounds a fraction away, and leaves the loop free to vectorise.
bool all_whole(const State& state, const double* values) {
    std::atomic<std::size_t> fractional = 0;
    for_each_block(state, [&](std::size_t first, std::size_t end) {
        std::size_t count = 0;
        for (std::size_t row = first; row < end; ++row)
            count += std::abs(values[row] + 0x1p52 - 0x1p52 - values[row]) > 0 ? 1 : 0;
        fractional += count;
    });
    return fractional == 0;
}

void apply_condition(State& state, Sample& sample, std::string_view condition) {
    symbolic::Graph graph;
    Inputs inputs;
    const symbolic::Expr test = Lowering(state, graph, inputs, Arithmetic::strict).number(parse_expression(condition));
    const RowEvaluator evaluator(state, test, inputs, {}, nullptr);
    narrow_sample(state, sample, [&](std::size_t first, std::size_t end, std::uint8_t* mask) {
        constexpr std::size_t kPiece = 2048;
        double values[kPiece];
        for (; first < end; first += kPiece) {
            const std::size_t count = std::min(kPiece, end - first);
            evaluator.run(first, first + count, values);
            for (std::size_t i = 0; i < count; ++i) mask[first + i] &= values[i] != 0 ? 1 : 0;
        }
    });
}

std::size_t row_of_bound(std::string_view word, std::string_view range, std::size_t rows) {
    const auto count = static_cast<double>(rows);
    std::optional<double> row = word == "f" || word == "F"   ? 1
                                : word == "l" || word == "L" ? count
                                                             : parse_number(word);
    if (!row || *row != std::floor(*row))
        fail_at(range, Rc::syntax, "'in' needs a row or a range such as 1/10, not '{}'", range);
    if (*row < 0) *row += count + 1;
    if (*row < 1 || *row > count)
        fail_at(word, Rc::syntax, "row {} is out of range: the data have {} rows", word, rows);
    return static_cast<std::size_t>(*row) - 1;
}

}  // namespace

void for_each_block(const State& state, const std::function<void(std::size_t, std::size_t)>& work) {
    const std::size_t rows = state.data.rows;
    if (rows <= kBlockRows) return rows == 0 ? void() : work(0, rows);
    state.workers.for_each(block_count(rows), [&](std::size_t block) {
        work(block * kBlockRows, std::min(rows, (block + 1) * kBlockRows));
    });
    state.check_interrupt();
}

data::Column fill_column(const State& state, const std::function<void(double*, std::size_t, std::size_t)>& fill) {
    solver::Buffer values(state.data.rows + codegen::kPadRows);
    std::vector<data::Extent> extents(block_count(state.data.rows));
    for_each_block(state, [&](std::size_t first, std::size_t end) {
        fill(values.data(), first, end);
        extents[first / kBlockRows] = data::Extent::of(values.span().subspan(first, end - first));
    });
    values.truncate(state.data.rows);
    data::Extent extent;
    for (const data::Extent& part : extents) extent.merge(part);
    data::Column column;
    column.assign(std::move(values), extent);
    return column;
}

Value evaluate(State& state, const Syntax& expression, std::size_t row) {
    symbolic::Graph graph;
    Lowering lowering(state, graph, row, Arithmetic::strict);
    if (lowering.is_text(expression)) return lowering.text(expression);
    return *lowering.number(expression).constant();
}

double evaluate_number(State& state, std::string_view expression) {
    symbolic::Graph graph;
    return *Lowering(state, graph, 0, Arithmetic::strict).number(parse_expression(expression)).constant();
}

std::string value_text(const Value& value) {
    const double* number = std::get_if<double>(&value);
    return number != nullptr ? exact_number(*number) : std::get<std::string>(value);
}

data::Column evaluate_row_by_row(State& state, const Syntax& expression) {
    symbolic::Graph graph;
    const Lowering lowering(state, graph, 0, Arithmetic::strict);
    const bool is_text = lowering.is_text(expression);
    const auto read = lowering.variables_read(expression);
    const bool repeats = read && read->size() <= 1;
    std::optional<Override<bool>> in_turn;
    if (state.peers) in_turn.emplace(state.peers->visiting_rows, true);

    solver::Buffer numbers(is_text ? 0 : state.data.rows);
    std::vector<std::string> texts(is_text ? state.data.rows : 0);
    std::unordered_map<std::uint64_t, std::size_t> first_row_with;
    for (std::size_t row = 0; row < state.data.rows; ++row) {
        if (row % kBlockRows == 0) state.check_interrupt();
        const double key = repeats && !read->empty() ? read->front()->values[row] : 0;
        const std::size_t like =
            repeats ? first_row_with.try_emplace(std::bit_cast<std::uint64_t>(key), row).first->second : row;
        if (is_text) {
            texts[row] = like < row ? texts[like] : std::get<std::string>(evaluate(state, expression, row));
        } else {
            numbers[row] = like < row ? numbers[like] : std::get<double>(evaluate(state, expression, row));
        }
    }
    data::Column column;
    is_text ? column.assign_texts(texts) : column.assign(std::move(numbers));
    return column;
}

data::Column evaluate_column(State& state, std::string_view expression, const Sample* sample) {
    const Syntax tree = parse_expression(expression);
    symbolic::Graph graph;
    Inputs inputs;
    Lowering lowering(state, graph, inputs, Arithmetic::strict);
    if (lowering.is_text(tree)) {
        const auto read = lowering.variables_read(tree);
        const bool lone = tree.kind == Syntax::Kind::name && read && !read->empty();
        return lone ? *read->front() : evaluate_row_by_row(state, tree);
    }
    const symbolic::Expr root = lowering.number(tree);
    if (root.node().op == symbolic::Op::input) return input_column(state, inputs[root.node().index], sample);
    return evaluate_column(state, root, inputs, {}, sample);
}

data::Column evaluate_column(State& state, symbolic::Expr root, const Inputs& inputs,
                             std::span<const double> parameters, const Sample* sample) {
    const RowEvaluator evaluator(state, root, inputs, parameters, sample);
    const std::uint8_t* mask = sample != nullptr ? sample->bytes() : nullptr;
    return fill_column(state, [&](double* values, std::size_t first, std::size_t end) {
        evaluator.run(first, end, values + first);
        for (std::size_t row = first; row < end; ++row) {
            if (std::isinf(values[row]) || (mask != nullptr && mask[row] == 0)) values[row] = symbolic::missing();
        }
    });
}

std::pair<std::size_t, std::size_t> parse_row_range(std::string_view range, std::size_t rows) {
    if (range.empty()) return {0, rows};
    const std::size_t slash = range.find('/');
    const std::size_t first = row_of_bound(trim(range.substr(0, slash)), range, rows);
    const std::size_t last = row_of_bound(trim(range.substr(slash + 1)), range, rows);
    if (last < first) fail_at(range, Rc::syntax, "the range '{}' ends before it begins", range);
    return {first, last + 1};
}

Sample select_sample(State& state, std::string_view condition, std::string_view range) {
    if (!range.empty()) refuse_under_shards(state, "in", range);
    const auto [first, end] = parse_row_range(range, state.data.rows);
    Sample sample{.count = end - first};
    if (sample.count < state.data.rows) {
        sample.mask.resize(state.data.rows);
        std::fill_n(sample.mask.data() + first, sample.count, 1);
    }
    if (!condition.empty()) apply_condition(state, sample, condition);
    return sample;
}

void drop_missing(const State& state, Sample& sample, const data::Column& column) {
    if (column.extent.missing == 0) return;
    narrow_sample(state, sample,
                  [values = column.values.data()](std::size_t first, std::size_t end, std::uint8_t* mask) {
                      for (std::size_t row = first; row < end; ++row) mask[row] &= std::isnan(values[row]) ? 0 : 1;
                  });
}

data::Column evaluate_weights(State& state, const Weight& weight, Sample& sample) {
    data::Column column = require_numeric(evaluate_column(state, weight.expression), weight.expression);
    const double* values = column.values.data();
    if (column.extent.missing > 0 || column.extent.min <= 0) {
        narrow_sample(state, sample, [&](std::size_t first, std::size_t end, std::uint8_t* mask) {
            for (std::size_t row = first; row < end; ++row) mask[row] &= std::abs(values[row]) > 0 ? 1 : 0;
        });
    }
    const bool whole = weight.kind == Weight::Kind::fweight;
    if (weight.kind == Weight::Kind::iweight || (!whole && column.extent.min >= 0)) return column;
    if (column.extent.min >= 0 && all_whole(state, values)) return column;
    for (std::size_t row = 0; row < state.data.rows; ++row) {
        if (!sample.has(row)) continue;
        if (values[row] < 0)
            fail_at(weight.source, Rc::negative_weight, "negative weight {} in row {}", values[row], row + 1);
        if (whole && values[row] != std::floor(values[row])) {
            fail_at(weight.source, Rc::fractional_frequency,
                    "frequency weights must be whole numbers, but row {} has {}", row + 1, values[row]);
        }
    }
    return column;
}

}  // namespace jitfit::frontend
