#include "codegen/native_kernel.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "codegen/lowering.h"
#include "codegen/scratch.h"

namespace jitfit::codegen {
namespace {

// Clang's check of indirect calls reads the bytes before a function, and there may be no page before this code.
template <class... Arguments>
#ifdef __clang__
[[clang::no_sanitize("function")]]
#endif
bool enter(const MachineCode& code, Arguments... arguments) {
    return code.entry(arguments...) == 0;
}

class NativeKernel final : public Kernel {
public:
    NativeKernel(Plan plan, MachineCode code, std::shared_ptr<const Kernel> fallback)
        : prelude_(std::move(plan.prelude)),
          code_(std::move(code)),
          fallback_(std::move(fallback)),
          stored_(plan.program.stored.size()),
          sums_(plan.program.sums.size()),
          masked_(plan.program.masked) {
        for (const symbolic::Node& node : plan.program.nodes) {
            if (node.op == symbolic::Op::input) inputs_.push_back(node.index);
        }
        std::ranges::sort(inputs_);
    }

    /// The last value is 1 if the machine code may be used with these parameters.
    std::vector<double> prepare(std::span<const double> parameters) const override {
        std::vector<double> prepared = prelude_.evaluate(parameters);
        const bool usable = std::ranges::none_of(prelude_.nodes, [&](const symbolic::Node& node) {
            return node.function == &lowered::reciprocal && std::fpclassify(prepared[node.args[0]]) == FP_SUBNORMAL;
        });
        prepared.push_back(usable ? 1 : 0);
        return prepared;
    }

    void run(std::span<const double> prepared, const RowRange& rows, const KernelOutput& output) const override {
        const bool usable = prepared.back() != 0 && (!masked_ || rows.mask != nullptr);
        if (usable && run_code(prepared.data(), rows, output)) return;
        fallback_->run(fallback_->prepare(prepared.first(prelude_.parameters)), rows, output);
    }

private:
    bool run_code(const double* prepared, const RowRange& rows, const KernelOutput& output) const {
        Scratch<double, 512> lane_sums(sums_ * code_.lanes);
        std::fill_n(output.sums, sums_, 0.0);
        const std::size_t whole = rows.count & ~(code_.step - 1);
        if (whole != 0) {
            if (!enter(code_, prepared, rows.inputs, rows.mask, rows.first, rows.first + whole, output.columns,
                       output.stride, lane_sums.data()))
                return false;
            add_lanes(lane_sums.data(), code_.lanes, 1, output.sums);
        }
        if (whole != rows.count) {
            const RowRange tail{rows.inputs, rows.mask, rows.first + whole, rows.count - whole};
            const KernelOutput rest{stored_ == 0 ? nullptr : output.columns + whole, output.stride, output.sums};
            if (!run_tail(prepared, tail, rest, lane_sums.data())) return false;
        }
        pad_columns(output, stored_, rows.count);
        return true;
    }

    /// The loop takes whole steps only, since a second body for the tail would lengthen every compilation. The last
    /// rows are copied instead, and repeated to fill a step.
    bool run_tail(const double* prepared, const RowRange& tail, const KernelOutput& output, double* lane_sums) const {
        // The vectors of a step share their sums. So each row is repeated equally often, and only in a last, partial
        // vector is there filling, whose lanes are left out.
        for (std::size_t done = 0, period = 0; sums_ != 0 && done < tail.count; done += period) {
            period = std::max(code_.lanes, std::bit_floor(tail.count - done));
            const RowRange part{tail.inputs, tail.mask, tail.first + done, std::min(period, tail.count - done)};
            if (!run_repeated(prepared, part, period, output, lane_sums)) return false;
            add_lanes(lane_sums, std::min(part.count, code_.lanes), static_cast<double>(period) / code_.step,
                      output.sums);
        }
        return stored_ == 0 || run_repeated(prepared, tail, code_.step, output, lane_sums);
    }

    /// Runs one step on `rows`, filled up with the last of them to `period` rows, and repeated from there.
    bool run_repeated(const double* prepared, const RowRange& rows, std::size_t period, const KernelOutput& output,
                      double* lane_sums) const {
        const auto repeat = [&](const auto* from, auto* to) {
            std::fill(std::copy_n(from + rows.first, rows.count, to), to + period, from[rows.first + rows.count - 1]);
            for (std::size_t i = period; i < code_.step; i *= 2) std::copy_n(to, i, to + i);
        };
        Scratch<double, 1024> values(inputs_.size() * code_.step);
        Scratch<const double*, 64> columns(inputs_.empty() ? 0 : inputs_.back() + 1);
        for (std::size_t j = 0; j < inputs_.size(); ++j) {
            double* copy = values.data() + j * code_.step;
            repeat(rows.inputs[inputs_[j]], copy);
            columns.data()[inputs_[j]] = copy;
        }
        std::array<std::uint8_t, kPadRows> mask{};
        if (masked_) repeat(rows.mask, mask.data());
        return enter(code_, prepared, columns.data(), mask.data(), 0, code_.step, output.columns, output.stride,
                     lane_sums);
    }

    void add_lanes(const double* lane_sums, std::size_t count, double share, double* sums) const {
        for (std::size_t j = 0; j < sums_; ++j, lane_sums += code_.lanes) {
            // Two chains, since a tiny fit waits for these additions.
            double even = 0, odd = count % 2 != 0 ? lane_sums[count - 1] : 0;
            for (std::size_t i = 0; i + 1 < count; i += 2) even += lane_sums[i], odd += lane_sums[i + 1];
            sums[j] += share * (even + odd);
        }
    }

    Prelude prelude_;
    MachineCode code_;
    std::shared_ptr<const Kernel> fallback_;
    /// The input numbers that the code reads, ascending.
    std::vector<std::size_t> inputs_;
    std::size_t stored_;
    std::size_t sums_;
    bool masked_;
};

}  // namespace

std::shared_ptr<const Kernel> make_native_kernel(Plan plan, MachineCode code, std::shared_ptr<const Kernel> fallback) {
    return std::make_shared<const NativeKernel>(std::move(plan), std::move(code), std::move(fallback));
}

}  // namespace jitfit::codegen
