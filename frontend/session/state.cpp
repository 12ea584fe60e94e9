#include "frontend/session/state.h"

#include <algorithm>

#include "frontend/session/shards.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {
namespace {

/// A loop or a prefix may raise the same kind of note without end.
constexpr std::size_t kMostNotes = 200;

codegen::Backend compiler_backend(Backend backend) {
    if (backend == Backend::automatic) return codegen::Backend::automatic;
    return backend == Backend::jit ? codegen::Backend::jit : codegen::Backend::interpreter;
}

std::vector<Estimates*> all_estimates(State& state) {
    std::vector<Estimates*> all;
    if (state.estimates) all.push_back(&*state.estimates);
    for (auto& [name, estimates] : state.stored) all.push_back(&estimates);
    return all;
}

/// The marks that follow the rows of the data.
std::vector<std::shared_ptr<const Sample>*> all_samples(State& state) {
    std::vector<std::shared_ptr<const Sample>*> all{&state.ml_sample};
    for (Estimates* each : all_estimates(state)) all.push_back(&each->sample);
    std::erase_if(all, [](const auto* sample) { return !*sample; });
    return all;
}

std::shared_ptr<const Sample> sample_of_rows(const Sample& old, std::span<const std::size_t> rows) {
    auto sample = std::make_shared<Sample>();
    sample->mask.reserve(rows.size());
    for (const std::size_t row : rows) {
        const bool in = old.mask.empty() ? row < old.count : row < old.mask.size() && old.has(row);
        sample->mask.push_back(in ? 1 : 0);
        sample->count += in ? 1 : 0;
    }
    return sample;
}

}  // namespace

std::vector<std::size_t> rows_of(const Sample& sample, std::size_t rows) {
    std::vector<std::size_t> chosen;
    chosen.reserve(sample.count);
    for (std::size_t row = 0; row < rows; ++row) {
        if (sample.has(row)) chosen.push_back(row);
    }
    return chosen;
}

State::State(SessionOptions options)
    : workers(options.threads),
      compiler({compiler_backend(options.backend), options.lanes}),
      memory(options.memory_limit),
      peers(connect_peers(std::move(options.shards))),
      callbacks(std::move(options.callbacks)) {}

void State::print(std::string_view piece) {
    if (quiet) return;
    text += piece;
    if (callbacks.output) callbacks.output(piece);
}

void State::note(std::string message) {
    if (!quiet && callbacks.note) callbacks.note(message);
    keep_note(std::move(message));
}

void State::keep_note(std::string message) {
    if (notes.size() < kMostNotes && std::ranges::find(notes, message) == notes.end())
        notes.push_back(std::move(message));
}

void State::progress(std::string_view task, double done, double total) const {
    if (callbacks.progress) callbacks.progress(task, done, total);
    check_interrupt();
}

void State::check_interrupt() const {
    if (callbacks.cancelled && callbacks.cancelled()) fail(Rc::interrupted, "interrupted");
}

const Estimates& State::require_estimates() const {
    if (!estimates) throw Fault(Rc::no_estimates, "there are no estimates", {}, "Fit a model first.");
    return *estimates;
}

std::string State::temporary_name() {
    std::string name;
    do {
        name = fmt::format("__{:06}", temporaries_made++);
    } while (data.find(name) != nullptr || scalars.contains(name) || matrices.contains(name));
    return frames.back().temporaries.emplace_back(name);
}

void State::replace_data(data::Table table) {
    data = std::move(table);
    time_series = {};
    value_labels.clear();
    survey.reset();
    for (auto* sample : all_samples(*this)) sample->reset();
}

void State::select_rows(std::span<const std::size_t> rows) {
    data::Table chosen = data.select(rows);
    std::map<const Sample*, std::shared_ptr<const Sample>> moved;
    const auto samples = all_samples(*this);
    for (const auto* sample : samples) {
        if (!moved.contains(sample->get())) moved[sample->get()] = sample_of_rows(**sample, rows);
    }
    // Nothing has changed until here, so running out of memory leaves the data whole.
    for (auto* sample : samples) *sample = moved[sample->get()];
    data = std::move(chosen);
}

void State::grow_samples(std::size_t rows) {
    for (auto* sample : all_samples(*this)) {
        auto grown = std::make_shared<Sample>(**sample);
        if (grown->mask.empty()) grown->mask.assign(grown->count, 1);
        grown->mask.resize(rows);
        *sample = std::move(grown);
    }
}

void State::preserve() {
    Frame::Preserved kept{data, time_series, survey, {}, ml, ml_sample};
    for (const Estimates* each : all_estimates(*this)) kept.samples[each->fit] = each->sample;
    frames.back().preserved = std::move(kept);
}

void State::restore() {
    Frame::Preserved kept = *std::exchange(frames.back().preserved, std::nullopt);
    auto labels = std::move(value_labels);
    replace_data(std::move(kept.data));
    value_labels = std::move(labels);
    time_series = std::move(kept.time_series);
    survey = std::move(kept.survey);
    if (ml == kept.ml) ml_sample = std::move(kept.ml_sample);
    for (Estimates* each : all_estimates(*this)) {
        if (const auto found = kept.samples.find(each->fit); found != kept.samples.end()) each->sample = found->second;
    }
}

void State::add_column(data::Column column) {
    require_new_variable(data, column.name);
    data.columns.push_back(std::move(column));
}

}  // namespace jitfit::frontend
