// How the frontend refuses bad input. The session turns a Fault into the public Error.
#pragma once

#include <fmt/core.h>

#include <stdexcept>
#include <string>
#include <string_view>

namespace jitfit {

/// Stata's return codes.
enum class Rc {
    interrupted = 1,
    data_in_memory = 4,
    not_sorted = 5,
    assertion_false = 9,
    varlist_required = 100,
    not_allowed = 101,
    too_few_variables = 102,
    too_many_variables = 103,
    type_mismatch = 109,
    already_defined = 110,
    not_found = 111,
    invalid_format = 120,
    too_complex = 130,
    not_linear = 131,
    unbalanced = 132,
    unknown_function = 133,
    syntax = 198,
    unknown_command = 199,
    no_estimates = 301,
    not_after_this_fit = 321,
    fractional_frequency = 401,
    negative_weight = 402,
    inconsistent_constraints = 412,
    not_converged = 430,
    repeated_times = 451,
    invalid_factor = 452,
    invalid_data = 459,
    bad_start = 480,
    no_derivatives = 481,
    not_above_shift = 482,
    invalid_model = 498,
    conformability = 503,
    singular = 506,
    file_not_found = 601,
    file_exists = 602,
    cannot_open = 603,
    bad_file = 610,
    io_error = 693,
    out_of_memory = 909,
    no_observations = 2000,
    too_few_observations = 2001,
    internal = 9999,
};

struct Fault : std::runtime_error {
    Fault(Rc code, const std::string& message, std::string_view at = {}, std::string advice = {})
        : std::runtime_error(message), rc(code), where(at), hint(std::move(advice)) {}

    Rc rc;
    /// The part of the command at fault. It may outlive its text, so it is compared with the command and never read.
    std::string_view where;
    std::string hint;
};

template <class... Args>
[[noreturn]] void fail(Rc rc, fmt::format_string<Args...> message, Args&&... args) {
    throw Fault(rc, fmt::format(message, std::forward<Args>(args)...));
}

template <class... Args>
[[noreturn]] void fail_at(std::string_view where, Rc rc, fmt::format_string<Args...> message, Args&&... args) {
    throw Fault(rc, fmt::format(message, std::forward<Args>(args)...), where);
}

}  // namespace jitfit
