// The interpreter runs each operation over a block of rows, so the cost of deciding what to do is shared among them.
#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <memory>

#include "codegen/compiler.h"
#include "codegen/plan.h"
#include "codegen/scratch.h"
#include "symbolic/functions.h"

namespace jitfit::codegen {
namespace {

using symbolic::Id;
using symbolic::Node;
using symbolic::Op;

constexpr std::size_t kStackDoubles = 3072;
constexpr std::size_t kFewestBlockRows = 16;
constexpr std::size_t kMostBlockRows = 256;

/// One operation on a block. The result never shares a slot with an operand.
struct BlockStep {
    double* __restrict out;
    const double* a;
    const double* b;
    const double* c;
    std::size_t rows;

    template <class Operation>
    void each(Operation operation) const {
        for (std::size_t i = 0; i < rows; ++i) out[i] = operation(a[i], b[i]);
    }

    void select() const {
        for (std::size_t i = 0; i < rows; ++i) {
            const double yes = b[i], no = c[i];
            out[i] = a[i] != 0 ? yes : no;
        }
    }

    void call(const symbolic::Function& function) const {
        for (std::size_t i = 0; i < rows; ++i) out[i] = function.value(std::array{a[i], b[i], c[i]}.data());
    }
};

void run_step(const Node& node, const BlockStep& step, const double* prepared, const RowRange& block) {
    switch (node.op) {
        case Op::constant: std::fill_n(step.out, step.rows, node.value); break;
        case Op::parameter: std::fill_n(step.out, step.rows, prepared[node.index]); break;
        case Op::input: std::copy_n(block.inputs[node.index] + block.first, step.rows, step.out); break;
        case Op::lookup: step.each([&](double a, double) { return look_up(node, prepared, a); }); break;
        case Op::negate: step.each([](double a, double) { return -a; }); break;
        case Op::add: step.each(std::plus<>()); break;
        case Op::subtract: step.each(std::minus<>()); break;
        case Op::multiply: step.each(std::multiplies<>()); break;
        case Op::divide: step.each(std::divides<>()); break;
        case Op::absorb: step.each([](double a, double b) { return a == 0 || b == 0 ? 0 : a * b; }); break;
        case Op::less: step.each([](double a, double b) { return !std::isnan(a) && !(a >= b); }); break;
        case Op::less_equal: step.each([](double a, double b) { return std::isnan(b) || a <= b; }); break;
        case Op::equal: step.each([](double a, double b) { return a == b || (std::isnan(a) && std::isnan(b)); }); break;
        case Op::select: step.select(); break;
        case Op::call: step.call(*node.function); break;
    }
}

double dot_product(const double* a, const double* b, std::size_t rows) {
    std::array<double, 4> part{};
    std::size_t i = 0;
    for (; i + part.size() <= rows; i += part.size()) {
        for (std::size_t j = 0; j < part.size(); ++j) part[j] += a[i + j] * b[i + j];
    }
    for (; i < rows; ++i) part[0] += a[i] * b[i];
    return (part[0] + part[1]) + (part[2] + part[3]);
}

class Interpreter final : public Kernel {
public:
    explicit Interpreter(Plan plan) : prelude_(std::move(plan.prelude)), program_(std::move(plan.program)) {
        outputs_ = outputs_of(program_);
        std::ranges::sort(outputs_);
        outputs_.erase(std::ranges::unique(outputs_).begin(), outputs_.end());
        assign_slots();
        const std::size_t fitting = kStackDoubles / std::max<std::size_t>(slots_, 1) / 8 * 8;
        block_rows_ = fitting < kFewestBlockRows ? 2 * kFewestBlockRows : std::min(fitting, kMostBlockRows);
    }

    std::vector<double> prepare(std::span<const double> parameters) const override {
        return prelude_.evaluate(parameters);
    }

    void run(std::span<const double> prepared, const RowRange& rows, const KernelOutput& output) const override {
        Scratch<double, kStackDoubles> slots(slots_ * block_rows_);
        double* const scratch = slots.data();

        std::fill_n(output.sums, program_.sums.size(), 0.0);
        for (std::size_t done = 0; done < rows.count; done += block_rows_) {
            const RowRange block{rows.inputs, rows.mask, rows.first + done, std::min(block_rows_, rows.count - done)};
            evaluate(prepared.data(), block, scratch);
            if (program_.masked && rows.mask != nullptr) clear_masked(block, scratch);
            deliver(scratch, block.count, done, output);
        }
        pad_columns(output, program_.stored.size(), rows.count);
    }

private:
    /// A slot is free again after the last use of its value. Outputs keep theirs.
    void assign_slots() {
        const std::size_t count = program_.nodes.size();
        std::vector<std::size_t> last_use(count);
        for (std::size_t i = 0; i < count; ++i) {
            for (const Id operand : program_.nodes[i].operands()) last_use[operand] = i;
        }
        for (const Id output : outputs_) last_use[output] = count;
        std::vector<Id> free;
        slot_.reserve(count);
        for (std::size_t i = 0; i < count; ++i) {
            if (free.empty()) free.push_back(static_cast<Id>(slots_++));
            slot_.push_back(free.back());
            free.pop_back();
            for (const Id operand : program_.nodes[i].operands()) {
                if (last_use[operand] != i) continue;
                free.push_back(slot_[operand]);
                last_use[operand] = count;
            }
        }
    }

    double* values(double* scratch, std::size_t position) const { return scratch + slot_[position] * block_rows_; }

    void evaluate(const double* prepared, const RowRange& block, double* scratch) const {
        for (std::size_t i = 0; i < program_.nodes.size(); ++i) {
            const Node& node = program_.nodes[i];
            // An absent operand repeats the first, so that every read is of a value that was written.
            const auto operand = [&](std::size_t k) { return values(scratch, node.args[k < node.arity ? k : 0]); };
            run_step(node, {values(scratch, i), operand(0), operand(1), operand(2), block.count}, prepared, block);
        }
    }

    void clear_masked(const RowRange& block, double* scratch) const {
        const std::uint8_t* mask = block.mask + block.first;
        for (const Id output : outputs_) {
            double* column = values(scratch, output);
            for (std::size_t i = 0; i < block.count; ++i) {
                const double value = column[i];
                column[i] = mask[i] != 0 ? value : 0;
            }
        }
    }

    void deliver(double* scratch, std::size_t rows, std::size_t offset, const KernelOutput& output) const {
        for (std::size_t j = 0; j < program_.stored.size(); ++j) {
            std::copy_n(values(scratch, program_.stored[j]), rows, output.columns + j * output.stride + offset);
        }
        for (std::size_t j = 0; j < program_.sums.size(); ++j) {
            const auto [left, right] = program_.sums[j];
            output.sums[j] += dot_product(values(scratch, left), values(scratch, right), rows);
        }
    }

    Prelude prelude_;
    Program program_;
    std::vector<Id> outputs_;
    std::vector<Id> slot_;
    std::size_t slots_ = 0;
    std::size_t block_rows_ = 0;
};

}  // namespace

std::shared_ptr<const Kernel> interpret(const KernelSpec& spec) {
    return std::make_shared<const Interpreter>(make_plan(spec));
}

}  // namespace jitfit::codegen
