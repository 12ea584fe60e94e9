// A result as JSON. Written directly: a start-up of milliseconds and a k x k matrix both favour it over a document
// tree.
#include <fmt/core.h>

#include <array>
#include <cmath>
#include <set>

#include "jitfit/result.h"

namespace jitfit {
namespace {

std::string json_number(double value) {
    return std::isfinite(value) ? fmt::format("{}", value == 0 ? 0 : value) : "null";
}

/// The length of the valid UTF-8 character at the start of `text`, or 0.
std::size_t character_length(std::string_view text) {
    const auto byte = [&](std::size_t i) { return i < text.size() ? static_cast<unsigned char>(text[i]) : 0U; };
    const unsigned lead = byte(0);
    if (lead < 0x80) return 1;
    if (lead < 0xc2 || lead > 0xf4) return 0;
    const unsigned low = lead == 0xe0 ? 0xa0 : lead == 0xf0 ? 0x90 : 0x80;
    const unsigned high = lead == 0xed ? 0x9f : lead == 0xf4 ? 0x8f : 0xbf;
    if (byte(1) < low || byte(1) > high) return 0;
    const std::size_t length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
    for (std::size_t i = 2; i < length; ++i) {
        if ((byte(i) & 0xc0) != 0x80) return 0;
    }
    return length;
}

std::string json_string(std::string_view text) {
    std::string quoted = "\"";
    while (!text.empty()) {
        const std::size_t length = character_length(text);
        if (length == 0) {
            quoted += "\\ufffd";
        } else if (static_cast<unsigned char>(text[0]) < 0x20) {
            quoted += fmt::format("\\u{:04x}", static_cast<int>(text[0]));
        } else {
            quoted.append(text[0] == '"' || text[0] == '\\' ? "\\" : "").append(text.substr(0, length));
        }
        text.remove_prefix(length == 0 ? 1 : length);
    }
    return quoted + '"';
}

template <class Item>
std::string json_list(std::size_t count, Item item) {
    std::string text = "[";
    for (std::size_t i = 0; i < count; ++i) text.append(i == 0 ? "" : ",").append(item(i));
    return text + "]";
}

std::string json_matrix(const Matrix& matrix) {
    return json_list(matrix.rows, [&](std::size_t row) {
        return json_list(matrix.columns, [&](std::size_t column) { return json_number(matrix(row, column)); });
    });
}

/// The first value of a key stands, so that a stored result cannot displace `rc` or `cmd`.
class JsonObject {
public:
    void add(std::string_view key, std::string_view value) {
        if (!keys_.emplace(key).second) return;
        text_.append(text_.empty() ? "" : ",").append(json_string(key)).append(":").append(value);
    }
    std::string text() const { return "{" + text_ + "}"; }

private:
    std::set<std::string> keys_;
    std::string text_;
};

void add_coefficients(JsonObject& object, const CoefficientTable& table) {
    constexpr std::array<std::pair<std::string_view, double Inference::*>, 6> kColumns{{
        {"b", &Inference::b},
        {"se", &Inference::se},
        {"stat", &Inference::stat},
        {"p", &Inference::p},
        {"ci_lower", &Inference::ci_lower},
        {"ci_upper", &Inference::ci_upper},
    }};
    std::array<JsonObject, kColumns.size()> columns;
    for (std::size_t i = 0; i < table.size(); ++i) {
        const Inference row = table.inference(i);
        for (std::size_t j = 0; j < columns.size(); ++j) {
            columns[j].add(table.coefficients[i].name, json_number(row.*kColumns[j].second));
        }
    }
    for (std::size_t j = 0; j < columns.size(); ++j) object.add(kColumns[j].first, columns[j].text());
    object.add("V", json_matrix(table.variance_matrix()));
}

}  // namespace

std::string Result::json() const {
    JsonObject object;
    object.add("cmd", json_string(cmd));
    object.add("rc", std::to_string(rc));
    if (rc != 0) object.add("error", json_string(error));
    object.add("notes", json_list(notes.size(), [&](std::size_t i) { return json_string(notes[i]); }));
    if (table) add_coefficients(object, *table);
    for (const auto& [name, value] : scalars) object.add(name, json_number(value));
    for (const auto& [name, value] : macros) object.add(name, json_string(value));
    for (const auto& [name, value] : matrices) object.add(name, json_matrix(value));
    if (timing) {
        object.add("timing",
                   fmt::format(R"({{"compile":{},"solve":{},"vce":{},"passes":{}}})", json_number(timing->compile),
                               json_number(timing->solve), json_number(timing->vce), json_number(timing->passes)));
    }
    return object.text();
}

}  // namespace jitfit
