#include "frontend/programs/program.h"

#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <numeric>

#include "frontend/session/evaluate.h"
#include "frontend/session/runner.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

using Programs = ByName<std::shared_ptr<const Program>>;

std::optional<std::string> find_ado_file(const State& state, std::string_view name) {
    std::vector<std::string> paths{fmt::format("{}.ado", name)};
    for (const std::string& folder : state.settings.ado_path) paths.push_back(fmt::format("{}/{}.ado", folder, name));
    const char* listed = std::getenv("JITFIT_ADOPATH");
    for (std::string_view rest = listed != nullptr ? listed : ""; !rest.empty();) {
        const std::string_view folder = rest.substr(0, rest.find(':'));
        if (!folder.empty()) paths.push_back(fmt::format("{}/{}.ado", folder, name));
        rest.remove_prefix(std::min(folder.size() + 1, rest.size()));
    }
    const auto found =
        std::ranges::find_if(paths, [](const std::string& path) { return access(path.c_str(), F_OK) == 0; });
    return found == paths.end() ? std::nullopt : std::optional(*found);
}

std::shared_ptr<const Program> read_ado_file(State& state, std::string_view name, const std::string& path) {
    const Override apart(state.programs, {});
    const Override quietly(state.quiet, true);
    const Override untraced(state.interceptor, nullptr);
    const FrameScope frame(state, {});
    run_script(state, read_script(path));
    const auto found = state.programs.find(name);
    if (found == state.programs.end()) fail(Rc::unknown_command, "{} does not define a program named {}", path, name);
    Program program = *found->second;
    state.programs.erase(found);
    program.helpers = std::move(state.programs);
    return std::make_shared<const Program>(std::move(program));
}

/// Makes a program's helpers known until the end of the scope.
class HelperScope {
public:
    HelperScope(State& state, const Programs& helpers) : programs_(state.programs) {
        for (const auto& [name, helper] : helpers) hidden_[name] = std::exchange(programs_[name], helper);
    }
    HelperScope(const HelperScope&) = delete;
    ~HelperScope() {
        for (auto& [name, old] : hidden_) {
            programs_.erase(name);
            if (old) programs_.emplace(name, std::move(old));
        }
    }

private:
    Programs& programs_;
    Programs hidden_;
};

void run_keeping_order(State& state, const Script& body) {
    const std::string numbers = number_rows(state);
    try {
        run_script(state, body);
    } catch (...) {
        restore_row_order(state, numbers);
        throw;
    }
    restore_row_order(state, numbers);
}

}  // namespace

std::shared_ptr<const Program> find_program(State& state, std::string_view name) {
    if (const auto found = state.programs.find(name); found != state.programs.end()) return found->second;
    const std::optional<std::string> path = is_name(name) ? find_ado_file(state, name) : std::nullopt;
    if (!path) return nullptr;
    std::shared_ptr<const Program> program = read_ado_file(state, name, *path);
    state.programs.emplace(name, program);
    return program;
}

Result call_program(State& state, const Program& program, std::string_view arguments) {
    const HelperScope helpers(state, program.helpers);
    const FrameScope frame(state, arguments);
    state.frames.back().rclass = program.kind == Program::Kind::rclass;
    if (program.keeps_order) {
        run_keeping_order(state, *program.body);
    } else {
        run_script(state, *program.body);
    }
    if (state.flow == Flow::continue_loop || state.flow == Flow::break_loop) {
        fail(Rc::syntax, "{} has a 'continue' outside any loop", program.name);
    }
    state.frames.back().returned.error.clear();
    if (program.kind == Program::Kind::rclass) return state.r = std::move(state.frames.back().returned);
    if (program.kind == Program::Kind::plain || !state.estimates) return {};
    Result result = state.estimates->result;
    result.cmd.clear();
    result.notes.clear();
    result.text.clear();
    return result;
}

data::Column marker_column(const State& state, const Sample& sample, std::string name) {
    data::Column column = fill_column(state, [&](double* values, std::size_t first, std::size_t end) {
        for (std::size_t row = first; row < end; ++row) values[row] = sample.has(row) ? 1 : 0;
    });
    column.name = std::move(name);
    column.storage = data::Storage::int8;
    return column;
}

std::string number_rows(State& state) {
    data::Column numbers = fill_column(state, [](double* values, std::size_t first, std::size_t end) {
        std::iota(values + first, values + end, static_cast<double>(first));
    });
    numbers.name = state.temporary_name();
    state.data.columns.push_back(numbers);
    return numbers.name;
}

void restore_row_order(State& state, std::string_view numbers) {
    const data::Column* column = state.data.find(numbers);
    if (column == nullptr || std::ranges::is_sorted(column->values)) return;
    // Rows that were added have no number, and go last.
    const auto place = [values = column->values](std::size_t row) {
        return std::pair(std::isnan(values[row]) ? HUGE_VAL : values[row], row);
    };
    std::vector<std::size_t> order(state.data.rows);
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {}, place);
    state.select_rows(order);
}

}  // namespace jitfit::frontend
