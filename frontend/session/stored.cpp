#include "frontend/session/stored.h"

#include <array>
#include <ctime>
#include <filesystem>
#include <limits>
#include <numbers>
#include "frontend/session/shards.h"

namespace jitfit::frontend {
namespace {

Value system_value(const State& state, std::string_view name) {
    if (name == "N") refuse_under_shards(state, "c(N)");
    const std::pair<std::string_view, double> numbers[] = {
        {"N", static_cast<double>(state.data.rows)},
        {"k", static_cast<double>(state.data.columns.size())},
        {"level", state.settings.level},
        {"maxiter", state.settings.maxiter},
        {"rc", state.captured_rc},
        {"noisily", state.quiet ? 0 : 1},
        {"processors", state.workers.count()},
        {"version", 19},
        {"stata_version", 19},
        {"pi", std::numbers::pi},
        {"epsdouble", std::numeric_limits<double>::epsilon()},
        {"epsfloat", std::numeric_limits<float>::epsilon()},
        {"maxdouble", std::numeric_limits<double>::max() / 2},
        {"mindouble", -std::numeric_limits<double>::max() / 2},
        {"smallestdouble", std::numeric_limits<double>::min()},
    };
    for (const auto& [key, value] : numbers) {
        if (key == name) return value;
    }
    if (name == "seed") return static_cast<double>(state.seed.seed);
    if (name == "os") return "Unix";
    if (name == "current_date" || name == "current_time") {
        const std::time_t now = std::time(nullptr);
        std::tm local{};
        std::array<char, 32> text{};
        std::strftime(text.data(), text.size(), name == "current_date" ? "%e %b %Y" : "%T", localtime_r(&now, &local));
        return text.data();
    }
    if (name == "pwd") return std::filesystem::current_path().string();
    fail_at(name, Rc::unknown_function, "c({}) is not supported", name);
}

/// The coefficient table as Stata's r(table) holds it, with a column for each coefficient.
Matrix inference_matrix(const CoefficientTable& table) {
    Matrix matrix{6,
                  table.size(),
                  std::vector<double>(6 * table.size()),
                  {"b", "se", table.df ? "t" : "z", "pvalue", "ll", "ul"},
                  table.b_matrix().column_names};
    for (std::size_t j = 0; j < table.size(); ++j) {
        const Inference row = table.inference(j);
        std::size_t i = 0;
        for (const double value : {row.b, row.se, row.stat, row.p, row.ci_lower, row.ci_upper}) matrix(i++, j) = value;
    }
    return matrix;
}

}  // namespace

const Result* stored_results(const State& state, std::string_view prefix) {
    if (prefix == "r") return &state.r;
    if (prefix == "return") return &state.frames.back().returned;
    return prefix == "e" && state.estimates ? &state.estimates->result : nullptr;
}

std::optional<Value> stored_value(const State& state, std::string_view prefix, std::string_view name) {
    if (prefix == "c") return system_value(state, name);
    const Result* result = stored_results(state, prefix);
    if (result == nullptr) return std::nullopt;
    if (const double* number = result->scalars.find(name)) return *number;
    if (const std::string* text = result->macros.find(name)) return *text;
    if (prefix == "e" && name == "cmd") return result->cmd;
    return std::nullopt;
}

std::optional<Matrix> stored_matrix(const State& state, std::string_view prefix, std::string_view name) {
    const Result* result = stored_results(state, prefix);
    if (result == nullptr) return std::nullopt;
    if (const Matrix* matrix = result->matrices.find(name)) return *matrix;
    if (prefix == "r" && name == "table" && !result->table) result = stored_results(state, "e");
    if (result == nullptr || !result->table) return std::nullopt;
    if (name == "b") return result->table->b_matrix();
    if (name == "V") return result->table->variance_matrix();
    return name == "table" ? std::optional(inference_matrix(*result->table)) : std::nullopt;
}

}  // namespace jitfit::frontend
