#include "frontend/data/records.h"

#include <algorithm>
#include <cstring>

namespace jitfit::data {

std::string_view Field::text(std::string& scratch) const {
    if (!quoted || raw.find_first_of("\"\r") == std::string_view::npos) return raw;
    scratch.clear();
    for (std::size_t i = 0; i < raw.size(); ++i) {
        const std::string_view pair = raw.substr(i, 2);
        if (pair == "\"\"" || pair == "\r\n") ++i;
        scratch += raw[i] == '\r' ? '\n' : raw[i];
    }
    return scratch;
}

std::size_t count_line_ends(std::string_view text) {
    using Bytes [[gnu::vector_size(16)]] = signed char;
    constexpr std::size_t kRounds = 127;  // what a lane can count to
    std::size_t count = 0;
    std::size_t i = 0;
    while (i + kRounds * sizeof(Bytes) < text.size()) {
        Bytes lanes = {};
        for (std::size_t round = 0; round < kRounds; ++round, i += sizeof(Bytes)) {
            Bytes here;
            Bytes next;
            std::memcpy(&here, text.data() + i, sizeof here);
            std::memcpy(&next, text.data() + i + 1, sizeof next);
            lanes -= (here == '\n') | ((here == '\r') & (next != '\n'));
        }
        for (std::size_t lane = 0; lane < sizeof(Bytes); ++lane) count += static_cast<unsigned char>(lanes[lane]);
    }
    for (; i < text.size(); ++i) {
        if (text[i] == '\n' || (text[i] == '\r' && (i + 1 == text.size() || text[i + 1] != '\n'))) ++count;
    }
    return count;
}

std::string_view trim_blanks(std::string_view text) {
    while (!text.empty() && (text.front() == ' ' || text.front() == '\t')) text.remove_prefix(1);
    while (!text.empty() && (text.back() == ' ' || text.back() == '\t')) text.remove_suffix(1);
    return text;
}

void RecordReader::skip_padding() {
    while (at < end_ && is_padding(*at)) ++at;
}

void RecordReader::read_bare(Field& field, const char* start) {
    while (at < end_ && !ends_field(*at)) ++at;
    field = {trim_blanks({start, at}), false};
}

void RecordReader::read_quoted(Field& field) {
    const char* const opening = at++;
    for (; at < end_; ++at) {
        if (*at == '"') {
            if (at + 1 == end_ || at[1] != '"') break;
            ++at;
        } else if (is_line_end(*at) && after_line_end(at, end_) == at + 1) {
            ++lines;
        }
    }
    field = {{opening + 1, at}, true};
    if (at == end_) {
        quote_left_open = true;
        return;
    }
    ++at;
    if (delimiter_ != kBlanks) skip_padding();
    if (at == end_ || ends_field(*at)) return;
    // Text follows the closing quote, as in "big" dog, so the quotes were part of it. Had they spanned lines, a stray
    // quote would be swallowing rows.
    if (field.raw.find_first_of("\r\n") != std::string_view::npos) quote_left_open = true;
    read_bare(field, opening);
}

bool RecordReader::read(Field& field) {
    skip_padding();
    if (at < end_ && *at == '"') {
        read_quoted(field);
    } else {
        read_bare(field, at);
    }
    return end_field();
}

void RecordReader::skip_record() {
    for (Field field; read(field);) {
    }
}

void RecordReader::read(std::vector<Field>& fields) {
    fields.clear();
    while (read(fields.emplace_back())) {
    }
}

}  // namespace jitfit::data
