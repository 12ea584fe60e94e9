// The words of saved estimates. Files hold them for ever, so one may be added but never changed.
#pragma once

#include <array>
#include <string_view>

#include "frontend/model/fit.h"

namespace jitfit::frontend::saved {

inline constexpr std::string_view kFormat = "jitfit-estimates";
inline constexpr std::size_t kVersion = 1;

template <class Enum>
struct Word {
    Enum value;
    std::string_view text;
};

struct Operation {
    symbolic::Op value;
    std::string_view text;
    std::size_t operands;
};

inline constexpr std::array<Operation, 15> kOperations{{
    {symbolic::Op::constant, "constant", 0},
    {symbolic::Op::parameter, "parameter", 0},
    {symbolic::Op::input, "input", 0},
    {symbolic::Op::lookup, "lookup", 1},
    {symbolic::Op::negate, "negate", 1},
    {symbolic::Op::add, "add", 2},
    {symbolic::Op::subtract, "subtract", 2},
    {symbolic::Op::multiply, "multiply", 2},
    {symbolic::Op::divide, "divide", 2},
    {symbolic::Op::absorb, "absorb", 2},
    {symbolic::Op::less, "less", 2},
    {symbolic::Op::less_equal, "less_equal", 2},
    {symbolic::Op::equal, "equal", 2},
    {symbolic::Op::select, "select", 3},
    {symbolic::Op::call, "call", 0},
}};

inline constexpr std::array<Word<Coefficient::Status>, 5> kStatuses{{
    {Coefficient::Status::estimated, "estimated"},
    {Coefficient::Status::omitted, "omitted"},
    {Coefficient::Status::base, "base"},
    {Coefficient::Status::constrained, "constrained"},
    {Coefficient::Status::at_bound, "at_bound"},
}};

inline constexpr std::array<Word<Input::Kind>, 6> kInputKinds{{
    {Input::Kind::variable, "variable"},
    {Input::Kind::subscript, "subscript"},
    {Input::Kind::row_number, "row_number"},
    {Input::Kind::row_count, "row_count"},
    {Input::Kind::in_sample, "in_sample"},
    {Input::Kind::computed, "computed"},
}};

inline constexpr std::array<Word<Weight::Kind>, 5> kWeightKinds{{
    {Weight::Kind::none, "none"},
    {Weight::Kind::aweight, "aweight"},
    {Weight::Kind::fweight, "fweight"},
    {Weight::Kind::pweight, "pweight"},
    {Weight::Kind::iweight, "iweight"},
}};

inline constexpr std::array<Word<solver::Loss::Kind>, 2> kLosses{{
    {solver::Loss::Kind::huber, "huber"},
    {solver::Loss::Kind::cauchy, "cauchy"},
}};

}  // namespace jitfit::frontend::saved
