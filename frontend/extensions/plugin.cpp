// From a description in C, and from a shared library, to `Extensions`.
#include <dlfcn.h>
#include <unistd.h>

#include "frontend/commands/table.h"
#include "frontend/extensions/registry.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

template <class Output>
void call_in_c(int (*function)(void*, const jitfit_call*, Output), void* context, jitfit_call call, Output output) {
    char cause[512];
    cause[0] = '\0';
    call.error = cause;
    call.error_size = sizeof cause;
    const int status = function(context, &call, output);
    if (status == 0) return;
    cause[sizeof cause - 1] = '\0';
    throw std::runtime_error(cause[0] != '\0' ? cause : fmt::format("it returned {}", status));
}

Evaluator wrap_evaluator(const jitfit_evaluator& given) {
    const auto wrap = [&](decltype(given.fitted) function) -> Evaluator::Function {
        if (function == nullptr) return nullptr;
        return [function, context = given.context](const jitfit_call& call, double* const* out) {
            call_in_c(function, context, call, out);
        };
    };
    const std::vector<std::string_view> names = split_words(given.parameters != nullptr ? given.parameters : "");
    return {.name = given.name,
            .fitted = wrap(given.fitted),
            .jacobian = wrap(given.jacobian),
            .parameters = {names.begin(), names.end()},
            .variables = given.variables,
            .equations = given.equations,
            .row_wise = (given.flags & JITFIT_ROW_WISE) != 0,
            .takes_options = (given.flags & JITFIT_TAKES_OPTIONS) != 0};
}

struct AnswerWriter : jitfit_writer {
    AnswerWriter() : jitfit_writer{.equation = add_equation, .title = set_title} {}

    static void add_equation(jitfit_writer* self, const char* text) noexcept {
        static_cast<AnswerWriter*>(self)->answer.equations.emplace_back(text != nullptr ? text : "");
    }
    static void set_title(jitfit_writer* self, const char* text) noexcept {
        static_cast<AnswerWriter*>(self)->answer.title = text != nullptr ? text : "";
    }

    ExpressionProgram::Answer answer;
};

ExpressionProgram wrap_program(const jitfit_program& given) {
    ExpressionProgram program{
        .name = given.name, .variables = given.variables, .takes_options = (given.flags & JITFIT_TAKES_OPTIONS) != 0};
    if (given.write == nullptr) return program;
    program.write = [write = given.write, context = given.context](const jitfit_call& call) {
        AnswerWriter writer;
        call_in_c<jitfit_writer*>(write, context, call, &writer);
        return writer.answer;
    };
    return program;
}

jitfit::ScalarFunction wrap_function(const jitfit_function& given) {
    jitfit::ScalarFunction function{.name = given.name, .arguments = given.arguments};
    if (given.value == nullptr) return function;
    function.value = [value = given.value, context = given.context](std::span<const double> x) {
        return value(context, x.data());
    };
    return function;
}

template <class Entry, class Wrapped>
std::vector<Wrapped> wrap_list(const Entry* entry, Wrapped (*wrap)(const Entry&)) {
    std::vector<Wrapped> list;
    for (; entry != nullptr && entry->name != nullptr; ++entry) list.push_back(wrap(*entry));
    return list;
}

const jitfit_plugin& open_plugin(const std::string& path) {
    if (access(path.c_str(), F_OK) != 0) fail(Rc::file_not_found, "the plugin {} was not found", path);
    // Without a slash, dlopen would search the system's folders.
    const std::string file = path.find('/') == std::string::npos ? "./" + path : path;
    void* const library = dlopen(file.c_str(), RTLD_NOW | RTLD_LOCAL);
    if (library == nullptr) fail(Rc::bad_file, "the plugin {} cannot be loaded: {}", path, dlerror());
    const auto entry = reinterpret_cast<decltype(&jitfit_plugin_entry)>(dlsym(library, "jitfit_plugin_entry"));
    if (entry == nullptr) {
        dlclose(library);
        throw Fault(Rc::bad_file, fmt::format("{} is no plugin: it does not export jitfit_plugin_entry", path), {},
                    "Include <jitfit/plugin.h> where that function is defined.");
    }
    const jitfit_plugin* const plugin = entry();
    if (plugin == nullptr) fail(Rc::bad_file, "the plugin {} did not start: jitfit_plugin_entry gave NULL", path);
    return *plugin;
}

}  // namespace

Extensions extensions_of(const jitfit_plugin& plugin, std::string_view source) {
    if (plugin.abi != JITFIT_PLUGIN_ABI) {
        throw Fault(Rc::bad_file,
                    fmt::format("{} has ABI version {}, but this jitfit has {}", source, plugin.abi, JITFIT_PLUGIN_ABI),
                    {}, "Compile it again with this jitfit's plugin.h.");
    }
    return {wrap_list(plugin.evaluators, wrap_evaluator), wrap_list(plugin.programs, wrap_program),
            wrap_list(plugin.functions, wrap_function)};
}

}  // namespace jitfit::frontend

jitfit::Extensions jitfit::load_plugin(const std::string& path) {
    try {
        return frontend::extensions_of(frontend::open_plugin(path), "the plugin " + path);
    } catch (const std::exception&) {
        throw frontend::current_error();
    }
}
