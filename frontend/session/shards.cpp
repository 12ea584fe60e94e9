#include "frontend/session/shards.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <numeric>

#include "frontend/commands/table.h"
#include "frontend/session/evaluate.h"

namespace jitfit::frontend {
namespace {

/// Room for the sums of a pass with up to 20 parameters, and still a message short enough to be sent at once.
constexpr std::size_t kEnvelope = 256;
/// The first places of an envelope. The last three tell whether all shards are at the same step.
enum EnvelopeField { kFailedShards, kStepLow, kStepHigh, kStepSquares, kEnvelopeFields };
/// A double holds them exactly.
constexpr std::size_t kBytesOfDouble = 6;

using Sum = std::function<void(std::span<double>)>;

/// Each shard writes in a place of its own and leaves zeros elsewhere.
std::vector<std::vector<double>> gather_by_sums(const Sum& add, const Shards& shards, std::span<const double> own) {
    std::vector<double> starts(shards.count + 1);
    starts[shards.rank + 1] = static_cast<double>(own.size());
    add(starts);
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    std::vector<double> all(static_cast<std::size_t>(starts.back()));
    const auto start = [&](int rank) { return all.begin() + static_cast<std::ptrdiff_t>(starts[rank]); };
    std::ranges::copy(own, start(shards.rank));
    add(all);
    std::vector<std::vector<double>> parts;
    parts.reserve(shards.count);
    for (int rank = 0; rank < shards.count; ++rank) parts.emplace_back(start(rank), start(rank + 1));
    return parts;
}

std::vector<double> pack_texts(std::span<const std::string> texts) {
    std::vector<double> packed;
    for (const std::string& text : texts) {
        packed.push_back(static_cast<double>(text.size()));
        for (std::size_t at = 0; at < text.size(); at += kBytesOfDouble) {
            std::uint64_t word = 0;
            for (std::size_t i = std::min(text.size(), at + kBytesOfDouble); i-- > at;) {
                word = word << 8 | static_cast<unsigned char>(text[i]);
            }
            packed.push_back(static_cast<double>(word));
        }
    }
    return packed;
}

std::vector<std::string> unpack_texts(std::span<const double> packed) {
    std::vector<std::string> texts;
    for (auto next = packed.begin(); next != packed.end();) {
        std::string& text = texts.emplace_back(static_cast<std::size_t>(*next++), '\0');
        std::uint64_t word = 0;
        for (std::size_t i = 0; i < text.size(); ++i, word >>= 8) {
            if (i % kBytesOfDouble == 0) word = static_cast<std::uint64_t>(*next++);
            text[i] = static_cast<char>(word & 0xff);
        }
    }
    return texts;
}

/// What a shard tells the others when one has failed. Without an error it ends after the depth.
enum ReportField { kRowsHere, kDepthHere, kCode, kMessage, kCommandText, kOffset, kLength, kOrigin, kHint };

Error error_in_report(std::span<const std::string> report) {
    Error error(std::stoi(report[kCode]), report[kMessage]);
    error.command = report[kCommandText];
    error.offset = std::stoull(report[kOffset]);
    error.length = std::stoull(report[kLength]);
    error.origin = report[kOrigin];
    error.hint = report[kHint];
    return error;
}

}  // namespace

void Peers::exchange(std::span<double> values, bool ends_command, const Error* own_error) {
    if (failure_) throw Error(failure_->error);
    // Small numbers, so that their sums and squares are exact.
    const std::size_t step = values.size() * 2 + (ends_command ? 1 : 0) + static_cast<std::size_t>(depth_) * 4099;
    const auto low = static_cast<double>(step % 65521), high = static_cast<double>(step / 65521 % 65521);
    std::array<double, kEnvelope> envelope{own_error != nullptr ? 1.0 : 0.0, low, high, low * low + high * high};
    const bool fits = values.size() <= kEnvelope - kEnvelopeFields;
    if (fits) std::ranges::copy(values, &envelope[kEnvelopeFields]);
    shards_.add(envelope);

    const double spread =
        shards_.count * envelope[kStepSquares] - std::pow(envelope[kStepLow], 2) - std::pow(envelope[kStepHigh], 2);
    if (envelope[kFailedShards] > 0 || spread != 0) {
        share_failure(own_error);
        throw Error(failure_->error);
    }
    fits ? void(std::copy_n(&envelope[kEnvelopeFields], values.size(), values.begin())) : shards_.add(values);
}

void Peers::share_failure(const Error* own) {
    std::vector<std::string> report{std::to_string(state_->data.rows), std::to_string(depth_)};
    if (own != nullptr) {
        report.insert(report.end(), {std::to_string(own->rc), own->what(), own->command, std::to_string(own->offset),
                                     std::to_string(own->length), own->origin, own->hint});
    }
    std::vector<std::vector<std::string>> reports;
    for (const auto& packed : gather_by_sums(shards_.add, shards_, pack_texts(report))) {
        reports.push_back(unpack_texts(packed));
    }
    const auto has_error = [](const auto& one) { return one.size() > kCode; };
    // All may know that a fit failed, but only a shard with the row at fault can point at the cause.
    const auto detail = [&](const auto& one) -> std::size_t {
        return !has_error(one) ? 0 : one[kLength] != "0" ? SIZE_MAX : 1 + one[kMessage].size();
    };
    const auto first = std::ranges::max_element(reports, {}, detail);
    if (!has_error(*first)) {
        // They can be brought back into step only between commands.
        failure_ = {
            Error(static_cast<int>(Rc::internal), "the shards are out of step; each must run the same commands"), 1};
        return;
    }
    failure_ = {error_in_report(*first), depth_};
    for (const auto& one : reports) failure_->depth = std::min(failure_->depth, std::stoi(one[kDepthHere]));

    const std::string_view message = failure_->error.what();
    const bool alike =
        std::ranges::all_of(reports, [&](const auto& one) { return has_error(one) && one[kMessage] == message; });
    if (alike || first == reports.begin()) return;
    std::size_t before = 0;
    for (auto one = reports.begin(); one != first; ++one) before += std::stoull((*one)[kRowsHere]);
    std::string& hint = failure_->error.hint;
    hint += fmt::format("{}This arose on rank {}", hint.empty() ? "" : " ", first - reports.begin());
    hint += before > 0 ? fmt::format(", whose row 1 is row {} of the data.", before + 1) : ".";
}

void Peers::add(std::span<double> values) { exchange(values, false, nullptr); }

std::vector<std::vector<double>> Peers::gather(std::span<const double> values) {
    return gather_by_sums([&](std::span<double> sums) { add(sums); }, shards_, values);
}

std::vector<std::vector<std::string>> Peers::gather(std::span<const std::string> texts) {
    std::vector<std::vector<std::string>> all;
    for (const std::vector<double>& packed : gather(pack_texts(texts))) all.push_back(unpack_texts(packed));
    return all;
}

void Peers::run_in_step(const State& state, const std::function<void()>& work, std::string_view line) {
    if (failure_) throw Error(failure_->error);
    state_ = &state;
    const Override deeper(depth_, depth_ + 1);
    std::optional<Error> own;
    try {
        work();
    } catch (const std::exception&) {
        own = current_error(line);
    }
    try {
        exchange({}, true, own ? &*own : nullptr);
    } catch (const Error&) {
        if (failure_ && depth_ <= failure_->depth) failure_.reset();
        throw;
    }
}

std::shared_ptr<Peers> connect_peers(Shards shards) {
    if (shards.rank < 0 || shards.rank >= shards.count) {
        fail(Rc::syntax, "there is no shard {} among {}", shards.rank, shards.count);
    }
    if (shards.count > 1 && !shards.add) fail(Rc::syntax, "several shards need a function that adds across them");
    return shards.add ? std::make_shared<Peers>(std::move(shards)) : nullptr;
}

void add_across_shards(const State& state, std::span<double> values) {
    if (state.peers) state.peers->add(values);
}

std::function<void(std::span<double>)> shard_adder(const State& state) {
    if (!state.peers) return nullptr;
    return [&state](std::span<double> values) { state.peers->add(values); };
}

double total(const State& state, double value) {
    add_across_shards(state, {&value, 1});
    return value;
}

std::size_t total_count(const State& state, std::size_t count) {
    return static_cast<std::size_t>(total(state, static_cast<double>(count)));
}

data::Extent whole_extent(const State& state, const data::Extent& extent) {
    if (!state.peers) return extent;
    data::Extent whole;
    for (const auto& part :
         state.peers->gather(std::array{extent.min, extent.max, static_cast<double>(extent.missing)})) {
        whole.merge({part[0], part[1], static_cast<std::size_t>(part[2])});
    }
    return whole;
}

namespace {

template <class Value>
std::vector<Value> sorted_union(std::vector<std::vector<Value>> parts) {
    std::vector<Value> all;
    for (std::vector<Value>& part : parts) std::ranges::move(part, std::back_inserter(all));
    std::ranges::sort(all);
    all.erase(std::unique(all.begin(), all.end()), all.end());
    return all;
}

}  // namespace

std::vector<double> union_across_shards(const State& state, std::vector<double> values) {
    return state.peers ? sorted_union(state.peers->gather(values)) : std::move(values);
}

std::vector<std::vector<double>> pooled_rows(const State& state, std::span<const double* const> columns,
                                             const Sample& sample, std::size_t most) {
    const std::size_t stride = total_count(state, sample.count) / most + 1;
    std::vector<std::vector<double>> pooled;
    for (const double* column : columns) {
        std::vector<double> own;
        for (std::size_t row = 0, seen = 0; row < state.data.rows; ++row) {
            if (sample.has(row) && seen++ % stride == 0) own.push_back(column[row]);
        }
        std::vector<double>& all = pooled.emplace_back();
        for (const std::vector<double>& part :
             state.peers ? state.peers->gather(own) : std::vector<std::vector<double>>{own}) {
            all.insert(all.end(), part.begin(), part.end());
        }
    }
    return pooled;
}

data::Column with_shared_texts(const State& state, const data::Column& column) {
    if (!state.peers || !column.is_text()) return column;
    auto texts = std::make_shared<const std::vector<std::string>>(sorted_union(state.peers->gather(*column.texts)));
    std::vector<double> codes;
    for (const std::string& text : *column.texts) {
        codes.push_back(static_cast<double>(std::ranges::lower_bound(*texts, text) - texts->begin()));
    }
    data::Column shared = fill_column(state, [&](double* values, std::size_t first, std::size_t end) {
        for (std::size_t row = first; row < end; ++row) {
            const double own = column.values[row];
            values[row] = std::isnan(own) ? own : codes[static_cast<std::size_t>(own)];
        }
    });
    shared.name = column.name;
    shared.storage = data::Storage::text;
    shared.texts = std::move(texts);
    return shared;
}

}  // namespace jitfit::frontend
