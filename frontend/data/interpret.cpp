#include "frontend/data/interpret.h"

#include <algorithm>
#include <cmath>
#include <optional>

#include "frontend/data/dates.h"
#include "frontend/data/encoding.h"
#include "frontend/fault.h"
#include "symbolic/missing.h"

namespace jitfit::data {
namespace {

/// The cells of a column as one way of reading them has it.
struct Reading {
    /// For each distinct cell.
    std::vector<double> values;
    /// Counted in rows.
    Tally understood;
    Tally failures;
    Tally infinities;
    std::string_view unit;
};

class Interpreter {
public:
    Interpreter(CodedColumn& coded, const Layout& layout, Column& column, Load& load)
        : coded_(coded), layout_(layout), column_(column), load_(load), rows_of_(coded.cells.size()) {
        for (const double code : coded.codes.span()) {
            if (!std::isnan(code)) ++rows_of_[static_cast<std::size_t>(code)];
        }
        std::ranges::replace(rows_of_, std::size_t{0}, std::size_t{1});
    }

    void run() {
        if (coded_.wish == CodedColumn::Wish::text) return keep_as_text();
        const Reading numbers = choose_numbers();
        if (numbers.failures.count == 0) return keep_as_numbers(numbers);
        if (numbers.understood.count < numbers.failures.count && keeps_as_dates()) return;
        if (coded_.wish == CodedColumn::Wish::numbers) return keep_as_numbers(numbers);
        if (column_.why_text.empty()) {
            explain(numbers, "is not a number",
                    fmt::format("correct it, or read such cells as missing with numericcols({})", coded_.number));
        }
        keep_as_text();
    }

private:
    /// `parse` gives a cell's value, or nothing.
    template <class Parse>
    Reading read(Parse parse) const {
        Reading reading;
        reading.values.reserve(coded_.cells.size());
        for (std::size_t i = 0; i < coded_.cells.size(); ++i) {
            const auto& [text, line] = coded_.cells[i];
            const std::optional<double> missing = parse_missing(text);
            const std::optional<double> value = missing ? missing : parse(text);
            Tally& tally = !value ? reading.failures : std::isinf(*value) ? reading.infinities : reading.understood;
            if (!missing) tally.add(line, text, rows_of_[i]);
            reading.values.push_back(value && !std::isinf(*value) ? *value : symbolic::missing());
        }
        return reading;
    }

    /// The first cell with a unit sets the column's. Bare numbers may stand among money, but not among percentages.
    Reading read_numbers(Notation notation) const {
        std::string_view unit;
        std::size_t unit_line = 0;
        std::size_t bare = 0;
        std::size_t marked = 0;
        for (std::size_t i = 0; i < coded_.cells.size(); ++i) {
            const auto& [text, line] = coded_.cells[i];
            const std::optional<Amount> amount = parse_amount(text, notation);
            if (!amount || amount->unit == "()") continue;
            (amount->unit.empty() ? bare : marked) += rows_of_[i];
            if (amount->unit.empty() || (!unit.empty() && unit_line < line)) continue;
            unit = amount->unit;
            unit_line = line;
        }
        if (bare > marked) unit = {};
        const bool admits_bare = unit != "%" && unit != kTruthUnit;
        bool has_brackets = false;
        Reading reading = read([&](std::string_view text) -> std::optional<double> {
            const std::optional<Amount> amount = bare + marked > 0 ? parse_amount(text, notation) : std::nullopt;
            if (!amount) return {};
            has_brackets = has_brackets || amount->unit == "()";
            const bool is_bare = amount->unit.empty() || amount->unit == "()";
            if (is_bare ? !admits_bare && amount->value != 0 : amount->unit != unit) return {};
            return amount->value;
        });
        reading.unit = unit.empty() && has_brackets ? "()" : unit;
        return reading;
    }

    Reading choose_numbers() {
        if (layout_.ground == Layout::Ground::given) return read_numbers(layout_.notation);
        const auto holds = [&](char c) {
            return std::ranges::any_of(coded_.cells,
                                       [c](const auto& cell) { return cell.text.find(c) != std::string::npos; });
        };
        Reading by_point = read_numbers(kPointNotation);
        // A workbook's own numbers have a point, whatever those kept as text have.
        const bool has_lone_point = std::ranges::any_of(coded_.cells, [](const auto& cell) {
            return cell.text.find('.') != std::string::npos && cell.text.find(',') == std::string::npos;
        });
        if (layout_.is_sheet && has_lone_point && by_point.failures.count == 0) note_grouping();
        if (layout_.is_sheet ? has_lone_point || !holds(',') : !holds('.') && !holds(',')) return by_point;
        Reading by_comma = read_numbers(kCommaNotation);
        const bool expects_comma = layout_.notation.decimal == ',';
        bool takes_comma = by_comma.failures.count < by_point.failures.count;
        if (by_comma.failures.count == by_point.failures.count) {
            takes_comma = expects_comma;
            const bool is_used = by_point.failures.count == 0 || coded_.wish == CodedColumn::Wish::numbers;
            if (is_used && layout_.ground == Layout::Ground::assumed) settle_doubt(by_point, by_comma);
        } else if (takes_comma != expects_comma && (takes_comma ? by_comma : by_point).failures.count == 0) {
            note_on(by_comma.understood, takes_comma ? "has decimal commas" : "has decimal points");
        }
        column_.readings = takes_comma ? kDecimalCommas : kDecimalPoints;
        return takes_comma ? std::move(by_comma) : std::move(by_point);
    }

    /// Both notations fit, and nothing else in the file tells them apart.
    void settle_doubt(const Reading& by_point, const Reading& by_comma) {
        Tally doubt;
        for (std::size_t i = 0; i < coded_.cells.size(); ++i) {
            if (std::abs(by_point.values[i] - by_comma.values[i]) > 0)
                doubt.add(coded_.cells[i].line, coded_.cells[i].text);
        }
        if (doubt.count == 0) return;
        const bool has_comma = doubt.text.find(',') != std::string::npos;
        if (!has_comma && layout_.notation.decimal == '.') return;
        if (layout_.delimiter == ',' && layout_.notation.decimal == '.') {
            return note_grouping();
        }
        throw Fault(Rc::bad_file,
                    fmt::format("{}: {} is ambiguous, since its {} may mark decimals or thousands",
                                coded_.place(doubt.line), quote_cell(doubt.text), has_comma ? "comma" : "point"),
                    {}, R"(use import delimited with decimalseparator(".") or decimalseparator(","))");
    }

    void note_grouping() {
        Tally grouped;
        for (const auto& [text, line] : coded_.cells) {
            if (text.find(',') != std::string::npos) grouped.add(line, text);
        }
        if (grouped.count == 0) return;
        load_.notes.push_back(fmt::format("{}: the comma in {} was read as grouping thousands{}",
                                          coded_.place(grouped.line), quote_cell(grouped.text),
                                          layout_.is_sheet ? "" : "; decimalseparator(\",\") makes it decimal"));
    }

    void note_on(const Tally& first, std::string_view remark) {
        load_.notes.push_back(fmt::format("{}: the column {}", coded_.place(first.line), remark));
    }

    void keep_as_numbers(const Reading& reading) {
        if (reading.unit == "%") {
            note_on(reading.understood, "holds percentages, which were divided by 100");
        } else if (reading.unit == "()") {
            note_on(reading.understood, "has numbers in brackets, which were read as negative");
        }
        for (const Tally* lost : {&reading.failures, &reading.infinities}) {
            if (lost->count > 0) load_.notes.push_back(read_as_missing(coded_.place(lost->line), *lost));
        }
        recode(coded_.codes.span(), reading.values);
        column_.assign(std::move(coded_.codes));
    }

    bool keeps_as_dates() {
        bool has_time = false;
        bool has_short_year = false;
        const auto read_dates = [&](std::optional<double> Date::* day) {
            return read([&](std::string_view text) -> std::optional<double> {
                const std::optional<Date> date = parse_date(text);
                if (!date || !(*date.*day)) return {};
                has_time = has_time || date->milliseconds != 0;
                has_short_year = has_short_year || date->has_short_year;
                return *(*date.*day) * kMillisecondsPerDay + date->milliseconds;
            });
        };
        const DateOrder order = load_.options.date_order;
        Reading dates = read_dates(order == DateOrder::month_first ? &Date::month_first : &Date::day_first);
        if (order == DateOrder::detect) {
            Reading other = read_dates(&Date::month_first);
            if (other.failures.count == dates.failures.count && is_ambiguous(dates, other)) return false;
            column_.readings = other.failures.count < dates.failures.count   ? kMonthsFirst
                               : other.failures.count > dates.failures.count ? kDaysFirst
                                                                             : 0;
            if (other.failures.count < dates.failures.count) dates = std::move(other);
        }
        if (dates.understood.count <= dates.failures.count) return false;
        if (dates.failures.count > 0 && coded_.wish != CodedColumn::Wish::numbers) {
            explain(dates, "is not a date like the others",
                    fmt::format("correct it, or read such cells as missing with numericcols({})", coded_.number));
            return false;
        }
        if (has_short_year) note_on(dates.understood, "has years of two digits, which were put between 1969 and 2068");
        if (has_time) note_on(dates.understood, "has times of day, so it counts milliseconds from 1960, not days");
        for (double& value : dates.values) value /= has_time || std::isnan(value) ? 1 : kMillisecondsPerDay;
        column_.format = has_time ? "%tc" : "%td";
        keep_as_numbers(dates);
        return true;
    }

    /// Such a column stays text, so that a file whose dates are not needed can still be used.
    bool is_ambiguous(const Reading& day_first, const Reading& month_first) {
        Reading doubt{.understood = day_first.understood};
        for (std::size_t i = 0; i < coded_.cells.size(); ++i) {
            const bool agree = day_first.values[i] == month_first.values[i] ||
                               (std::isnan(day_first.values[i]) && std::isnan(month_first.values[i]));
            if (!agree) doubt.failures.add(coded_.cells[i].line, coded_.cells[i].text);
        }
        if (doubt.failures.count == 0) return false;
        explain(doubt, "may have the day or the month first", "import it with dateorder(dmy) or dateorder(mdy)");
        return true;
    }

    /// A column that is mostly values gets a note at once; any other only when it is used as a number.
    void explain(const Reading& reading, std::string_view cause, std::string_view remedy) {
        if (reading.understood.count == 0) return;
        const Tally& fault = reading.failures;
        column_.why_text =
            fmt::format("{}: {} {}; {}", coded_.place(fault.line), quote_cell(fault.text), cause, remedy);
        if (reading.understood.count >= fault.count) {
            load_.notes.push_back(fmt::format("{} was read as text: {}", column_.name, column_.why_text));
        }
    }

    void keep_as_text() {
        column_.readings = 0;
        std::vector<std::string> texts;
        texts.reserve(coded_.cells.size());
        for (Dictionary::Entry& cell : coded_.cells) texts.push_back(std::move(cell.text));
        coded_.cells = {};
        assign_coded_texts(column_, std::move(coded_.codes), std::move(texts));
    }

    CodedColumn& coded_;
    const Layout& layout_;
    Column& column_;
    Load& load_;
    std::vector<std::size_t> rows_of_;
};

}  // namespace

void interpret(CodedColumn coded, const Layout& layout, Column& column, Load& load) {
    Interpreter(coded, layout, column, load).run();
}

std::string quote_cell(std::string_view text) {
    const std::string whole = to_utf8(text);
    std::string start(first_characters(whole, 40));
    std::ranges::replace_if(start, [](unsigned char c) { return c < ' '; }, ' ');
    return fmt::format("\"{}{}\"", start, start.size() < whole.size() ? "..." : "");
}

std::string read_as_missing(std::string_view place, const Tally& cells) {
    return fmt::format("{}: {}{} read as missing", place, quote_cell(cells.text),
                       cells.count == 1 ? " was" : fmt::format(" and {} more such cells were", cells.count - 1));
}

}  // namespace jitfit::data
