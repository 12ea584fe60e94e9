#include "frontend/data/dictionary.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "frontend/fault.h"
#include "symbolic/missing.h"

namespace jitfit::data {

std::uint32_t& Dictionary::slot_of(std::string_view text) {
    for (std::size_t place = std::hash<std::string_view>()(text);; ++place) {
        std::uint32_t& slot = slots_[place & (slots_.size() - 1)];
        if (slot == 0 || entries[slot - 1].text == text) return slot;
    }
}

void Dictionary::grow() {
    if (entries.size() > std::numeric_limits<std::uint32_t>::max() / 2) {
        fail(Rc::out_of_memory, "a text column has more than two billion different values");
    }
    slots_.assign(std::max<std::size_t>(16, 2 * slots_.size()), 0);
    for (std::size_t i = 0; i < entries.size(); ++i) slot_of(entries[i].text) = static_cast<std::uint32_t>(i + 1);
}

double Dictionary::code(std::string_view text, std::size_t line) {
    if (2 * entries.size() >= slots_.size()) grow();
    std::uint32_t& slot = slot_of(text);
    if (slot == 0) {
        entries.push_back({std::string(text), line});
        slot = static_cast<std::uint32_t>(entries.size());
    }
    entries[slot - 1].line = std::min(entries[slot - 1].line, line);
    return slot - 1;
}

void SharedDictionary::absorb(const Dictionary& part, std::span<double> codes) {
    std::vector<double> shared;
    shared.reserve(part.entries.size());
    {
        const std::scoped_lock lock(mutex_);
        for (const Dictionary::Entry& entry : part.entries) shared.push_back(whole_.code(entry.text, entry.line));
    }
    recode(codes, shared);
}

std::vector<Dictionary::Entry> SharedDictionary::release() { return std::exchange(whole_, {}).entries; }

void recode(std::span<double> codes, std::span<const double> meanings) {
    for (double& code : codes) {
        if (!std::isnan(code)) code = meanings[static_cast<std::size_t>(code)];
    }
}

void assign_coded_texts(Column& column, solver::Buffer codes, std::vector<std::string> texts) {
    std::vector<std::size_t> order(texts.size());
    std::iota(order.begin(), order.end(), std::size_t{0});
    std::ranges::sort(order, [&](std::size_t a, std::size_t b) { return texts[a] < texts[b]; });
    std::vector<double> places(texts.size(), symbolic::missing());
    std::vector<std::string> distinct;
    for (const std::size_t i : order) {
        if (texts[i].empty()) continue;
        if (distinct.empty() || distinct.back() != texts[i]) distinct.push_back(std::move(texts[i]));
        places[i] = static_cast<double>(distinct.size() - 1);
    }
    recode(codes.span(), places);
    column.storage = Storage::text;
    column.texts = std::make_shared<std::vector<std::string>>(std::move(distinct));
    column.assign(std::move(codes));
}

}  // namespace jitfit::data
