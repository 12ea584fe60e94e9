// Writes the IR of a kernel's loop. The rest of the layer writes formulas on `Vec`, and needs no header of LLVM.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <memory>
#include <span>

#include "codegen/host.h"
#include "symbolic/functions.h"

namespace llvm {
class Module;
class Value;
}  // namespace llvm

namespace jitfit::codegen {

class Emitter;

inline constexpr const char* kEntryName = "kernel";

/// Runs rows `first` to `end` - 1, which must be a positive number of whole steps, and writes one vector for each sum.
/// Gives 0, unless a row was outside the range in which the code is right.
using Entry = std::uint32_t (*)(const double* prepared, const double* const* inputs, const std::uint8_t* mask,
                                std::size_t first, std::size_t end, double* columns, std::size_t stride, double* sums);

/// A step of the loop takes up to this many vectors of rows, whose independent instructions hide each other's latency.
inline constexpr std::size_t kMostParts = 4;

/// A number or a truth value for each row of a step; or, without an emitter, one constant for all.
struct Vec {
    Vec(double value = 0) : constant(value) {}

    Emitter* emitter = nullptr;
    std::array<llvm::Value*, kMostParts> parts{};
    double constant;
};

enum class Instruction {
    negate,
    add,
    subtract,
    multiply,
    divide,
    multiply_add,  ///< rounded once where the target has FMA
    sqrt,
    abs,
    floor,
    ceil,
    trunc,
    min,  ///< skips a NaN
    max,
    less,  ///< this and the next two are false if either operand is a NaN
    less_equal,
    equal,
    not_less,  ///< this and the next three are true if either operand is a NaN
    not_less_equal,
    not_equal,
    unordered,
    both,
    either,
    select,
    bit_and,  ///< this and the next five take the bits of doubles as integers
    bit_xor,
    bit_add,
    bit_subtract,
    shift_left,
    shift_right,
    sign_bit,  ///< true where it is set
    scale,     ///< a * 2^floor(b); this and the next two need AVX-512
    exponent,  ///< floor(log2 |a|)
    mantissa,  ///< a times the power of 2 that brings it into [0.75, 1.5); NaN if a < 0
};

class Emitter {
public:
    /// Opens the loop of a function named `kEntryName`.
    Emitter(llvm::Module& module, const Target& target, std::size_t parts, std::size_t sums, bool masked);
    ~Emitter();

    const Target& target() const;

    Vec constant(double value);
    Vec prepared(std::size_t index);
    Vec input(std::size_t index);
    /// True for the rows that the mask selects. Only for a masked kernel.
    Vec selected() const;
    void prefetch(std::size_t input, std::size_t rows_ahead);

    /// With `fusable`, a product and a sum may become one FMA.
    Vec apply(Instruction instruction, std::initializer_list<Vec> operands, bool fusable = false);
    /// The entry that the lowest four bits of `index` name. Needs AVX-512.
    Vec permute(const std::array<double, 16>& table, const Vec& index);
    /// Prepared value number `first` + `offset`, where `offset` lies in 0 .. `count` - 1.
    Vec gather(std::size_t first, std::size_t count, const Vec& offset);
    /// Calls a function that takes and gives vectors in registers.
    Vec call_on_vectors(void (*address)(), std::span<const Vec> arguments);
    /// Calls `eval` on each row's arguments in turn.
    Vec call_on_rows(const symbolic::Function& function, std::span<const Vec> arguments);

    void store(std::size_t column, const Vec& value);
    void add_product(std::size_t sum, const Vec& left, const Vec& right);
    /// Makes the kernel report that its results are not to be used, if `where` holds for any selected row.
    void distrust(const Vec& where);

    /// Starts a new basic block if this one is long, since LLVM's time on a block grows faster than its length.
    void limit_block();
    void finish();

private:
    class Writer;
    std::unique_ptr<Writer> writer_;
};

/// At least one operand must have an emitter.
inline Vec emit(Instruction instruction, std::initializer_list<Vec> operands) {
    const Vec* owned = operands.begin();
    while (owned->emitter == nullptr) ++owned;
    return owned->emitter->apply(instruction, operands);
}

inline Vec operator-(const Vec& a) { return emit(Instruction::negate, {a}); }
inline Vec operator+(const Vec& a, const Vec& b) { return emit(Instruction::add, {a, b}); }
inline Vec operator-(const Vec& a, const Vec& b) { return emit(Instruction::subtract, {a, b}); }
inline Vec operator*(const Vec& a, const Vec& b) { return emit(Instruction::multiply, {a, b}); }
inline Vec operator/(const Vec& a, const Vec& b) { return emit(Instruction::divide, {a, b}); }
inline Vec operator<(const Vec& a, const Vec& b) { return emit(Instruction::less, {a, b}); }
inline Vec operator>(const Vec& a, const Vec& b) { return b < a; }
inline Vec operator<=(const Vec& a, const Vec& b) { return emit(Instruction::less_equal, {a, b}); }
inline Vec operator&(const Vec& a, const Vec& b) { return emit(Instruction::both, {a, b}); }
inline Vec operator|(const Vec& a, const Vec& b) { return emit(Instruction::either, {a, b}); }
inline Vec same(const Vec& a, const Vec& b) { return emit(Instruction::equal, {a, b}); }
inline Vec differ(const Vec& a, const Vec& b) { return emit(Instruction::not_equal, {a, b}); }
inline Vec is_nan(const Vec& a) { return emit(Instruction::unordered, {a, a}); }
inline Vec magnitude(const Vec& a) { return emit(Instruction::abs, {a}); }
inline Vec multiply_add(const Vec& a, const Vec& b, const Vec& c) { return emit(Instruction::multiply_add, {a, b, c}); }
inline Vec choose(const Vec& test, const Vec& yes, const Vec& no) { return emit(Instruction::select, {test, yes, no}); }

}  // namespace jitfit::codegen
