// The C interface: sessions, their data, and results.
#include <algorithm>
#include <cmath>

#include "frontend/data/borrow.h"
#include "frontend/data/dictionary.h"
#include "frontend/data/names.h"
#include "frontend/extensions/registry.h"
#include "frontend/library/c_handles.h"

namespace jitfit::frontend {
namespace {

thread_local std::string last_c_error;

data::Column coded_text_column(const jitfit_column& given, std::span<const double> codes) {
    const auto is_astray = [&](double code) { return code < 0 || code >= static_cast<double>(given.text_count); };
    if (std::ranges::any_of(codes, is_astray)) {
        fail(Rc::invalid_data, "'{}' has a value that is no index into its {} texts", given.header, given.text_count);
    }
    std::vector<std::string> texts;
    for (const char* text : std::span(given.texts, given.text_count)) texts.emplace_back(non_null(text, "texts[i]"));
    solver::Buffer copy(codes.size());
    std::ranges::copy(codes, copy.data());
    data::Column column;
    data::assign_coded_texts(column, std::move(copy), std::move(texts));
    return column;
}

std::span<const double> host_values(const double* values, std::size_t rows) {
    return {rows == 0 ? values : non_null(values, "values"), rows};
}

void borrow_columns(State& state, std::span<const jitfit_column> columns, std::size_t rows,
                    const std::shared_ptr<const void>& owner) {
    data::Table table = state.data;
    std::vector<std::string> notes;
    data::NameList names(notes);
    for (const jitfit_column& given : columns) {
        std::string name = names.add(non_null(given.header, "header"));
        const std::span<const double> values = host_values(given.values, rows);
        data::Column column =
            given.texts != nullptr ? coded_text_column(given, values) : data::borrowed_column(values, owner);
        column.name = std::move(name);
        data::put_column(table, std::move(column));
    }
    if (table.rows != state.data.rows) state.replace_data({});
    state.data = std::move(table);
    for (std::string& note : notes) state.note(std::move(note));
}

/// The last command's result, with the text and the notes of all, so that no warning is lost.
Result run_gathering(jitfit_session& handle, std::string_view commands) {
    Result all;
    const Override gather(handle.state().callbacks.result, [&](const Result& next) {
        if (all.rc != 0) all.notes.push_back(fmt::format("{}: {}", all.cmd, all.error));
        all.notes.insert(all.notes.end(), next.notes.begin(), next.notes.end());
        all.text += next.text;
        all.cmd = next.cmd;
        all.rc = next.rc;
        all.error = next.error;
    });
    Result last = handle.session.run(commands);
    last.notes = std::move(all.notes);
    last.text = std::move(all.text);
    return last;
}

}  // namespace

int as_c_call(const std::function<void()>& work) noexcept {
    try {
        try {
            as_public_call(work);
            return 0;
        } catch (const Error& error) {
            last_c_error = error.render();
            if (last_c_error.ends_with('\n')) last_c_error.pop_back();
            return error.rc;
        }
    } catch (const std::bad_alloc&) {
        last_c_error = "out of memory";
        return static_cast<int>(Rc::out_of_memory);
    } catch (...) {
        last_c_error = "unknown error";
        return static_cast<int>(Rc::internal);
    }
}

int as_c_call(jitfit_session* session, const std::function<void(State&)>& work) noexcept {
    return as_c_call([&] {
        non_null(session, "session")->cancelled = false;
        work(session->state());
    });
}

void deliver_result(Result result, jitfit_result** out) {
    const int rc = result.rc;
    const std::string reason = result.error;
    if (out != nullptr) *out = new jitfit_result(std::move(result));
    if (rc != 0) throw Error(rc, reason);
}

}  // namespace jitfit::frontend

using jitfit::frontend::as_c_call;
using jitfit::frontend::non_null;

jitfit_session::jitfit_session(int threads)
    : session({.threads = threads, .callbacks = {.cancelled = [this] { return cancelled.load(); }}}) {}

jitfit_result::jitfit_result(jitfit::Result given) : result(std::move(given)) {
    for (std::size_t i = 0; result.table && i < result.table->size(); ++i) {
        const jitfit::Inference row = result.table->inference(i);
        coefficients.push_back(
            {result.table->coefficients[i].name.c_str(), row.b, row.se, row.stat, row.p, row.ci_lower, row.ci_upper});
    }
}

const char* jitfit_version() { return jitfit::version().data(); }
const char* jitfit_error() { return jitfit::frontend::last_c_error.c_str(); }

int jitfit_session_create(int threads, jitfit_session** session) {
    if (session != nullptr) *session = nullptr;
    return as_c_call([&] {
        jitfit_session*& out = *non_null(session, "session");
        out = new jitfit_session(threads);
    });
}

int jitfit_session_copy(jitfit_session* session, jitfit_session** copy) {
    return as_c_call(session, [&](jitfit::frontend::State& from) {
        *non_null(copy, "copy") = nullptr;
        auto made = std::make_unique<jitfit_session>(static_cast<int>(from.workers.count()));
        jitfit::frontend::State& to = made->state();
        to.data = from.data;
        to.time_series = from.time_series;
        to.survey = from.survey;
        to.estimates = from.estimates;
        to.programs = from.programs;
        to.registry = from.registry;
        to.settings = from.settings;
        *copy = made.release();
    });
}

void jitfit_session_destroy(jitfit_session* session) { delete session; }

int jitfit_set_callbacks(jitfit_session* session, void (*output)(void*, const char*),
                         int (*progress)(void*, const char*, double, double), void* context) {
    return as_c_call(session, [&](jitfit::frontend::State& state) {
        state.callbacks.output = [=](std::string_view text) { output(context, std::string(text).c_str()); };
        state.callbacks.progress = [=](std::string_view task, double done, double total) {
            if (progress(context, std::string(task).c_str(), done, total) != 0) jitfit_cancel(session);
        };
        if (output == nullptr) state.callbacks.output = nullptr;
        if (progress == nullptr) state.callbacks.progress = nullptr;
    });
}

void jitfit_cancel(jitfit_session* session) {
    if (session != nullptr) session->cancelled = true;
}

int jitfit_load_plugin(jitfit_session* session, const char* path) {
    return as_c_call(session, [&](auto&) { session->session.extend(jitfit::load_plugin(non_null(path, "path"))); });
}

int jitfit_extend(jitfit_session* session, const jitfit_plugin* plugin) {
    return as_c_call(session, [&](auto&) {
        session->session.extend(jitfit::frontend::extensions_of(*non_null(plugin, "plugin"), "the description"));
    });
}

int jitfit_load(jitfit_session* session, const char* path) {
    return as_c_call(session, [&](auto&) { session->session.load(non_null(path, "path")); });
}

int jitfit_borrow(jitfit_session* session, const char* name, const double* values, size_t rows) {
    return as_c_call(session, [&](auto&) {
        session->session.borrow(non_null(name, "name"), jitfit::frontend::host_values(values, rows));
    });
}

int jitfit_borrow_columns(jitfit_session* session, const jitfit_column* columns, size_t count, size_t rows,
                          void (*release)(void*), void* owner) {
    std::shared_ptr<const void> kept;
    const int status = as_c_call([&] {
        if (release != nullptr) kept.reset(owner, release);
    });
    if (status != 0) return status;
    return as_c_call(session, [&](jitfit::frontend::State& state) {
        jitfit::frontend::borrow_columns(state, {count == 0 ? columns : non_null(columns, "columns"), count}, rows,
                                         kept);
    });
}

int jitfit_use_arrow(jitfit_session* session, ArrowArrayStream* stream) {
    return as_c_call(session, [&](jitfit::frontend::State& state) {
        jitfit::data::Loaded loaded = jitfit::data::read_arrow(*non_null(stream, "stream"));
        state.replace_data(std::move(loaded.table));
        for (std::string& note : loaded.notes) state.note(std::move(note));
    });
}

int jitfit_values(jitfit_session* session, const char* variable, const double** values, size_t* rows) {
    return as_c_call(session, [&](auto&) {
        const std::span<const double> found = session->session.values(non_null(variable, "variable"));
        *non_null(values, "values") = found.data();
        *non_null(rows, "rows") = found.size();
    });
}

int jitfit_run(jitfit_session* session, const char* commands, jitfit_result** result) {
    if (result != nullptr) *result = nullptr;
    return as_c_call(session, [&](auto&) {
        jitfit::frontend::deliver_result(jitfit::frontend::run_gathering(*session, non_null(commands, "commands")),
                                         result);
    });
}

void jitfit_result_destroy(jitfit_result* result) { delete result; }

const jitfit_coefficient* jitfit_result_coefficients(const jitfit_result* result, size_t* count) {
    const std::size_t size = result == nullptr ? 0 : result->coefficients.size();
    if (count != nullptr) *count = size;
    return size == 0 ? nullptr : result->coefficients.data();
}

const double* jitfit_result_variance(const jitfit_result* result) {
    return result != nullptr && result->result.table ? result->result.table->V.data() : nullptr;
}

double jitfit_result_scalar(const jitfit_result* result, const char* name) {
    const double* const value = result != nullptr && name != nullptr ? result->result.scalars.find(name) : nullptr;
    return value != nullptr ? *value : std::nan("");
}

const char* jitfit_result_note(const jitfit_result* result, size_t index) {
    return result != nullptr && index < result->result.notes.size() ? result->result.notes[index].c_str() : nullptr;
}

const char* jitfit_result_text(const jitfit_result* result) {
    return result != nullptr ? result->result.text.c_str() : nullptr;
}

const char* jitfit_result_json(jitfit_result* result) {
    const int status = as_c_call([&] {
        if (non_null(result, "result")->json.empty()) result->json = result->result.json();
    });
    return status == 0 ? result->json.c_str() : nullptr;
}
