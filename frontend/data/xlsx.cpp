#include "frontend/data/xlsx.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <map>
#include <vector>

#include "frontend/data/dates.h"
#include "frontend/data/layout.h"
#include "frontend/data/xml.h"
#include "frontend/fault.h"

namespace jitfit::data {
namespace {

constexpr std::size_t kSheetRows = 1'048'576;
constexpr std::size_t kSheetColumns = 16'384;
const char* const kWorkbookPart = "xl/workbook.xml";

std::size_t xml_index(std::string_view text) {
    std::size_t value = 0;
    std::from_chars(text.data(), text.data() + text.size(), value);
    return value;
}

/// Whether a number format shows a day of the calendar. Times and durations alone stay fractions of a day.
bool shows_date(std::string_view code) {
    bool has_month = false;
    bool has_clock = false;
    for (std::size_t i = 0; i < code.size(); ++i) {
        const char c = static_cast<char>(code[i] | 0x20);
        if (code[i] == '\\' || code[i] == '_' || code[i] == '*') {
            ++i;
        } else if (code[i] == '"' || code[i] == '[') {
            has_clock = has_clock || equals_ignoring_case(code.substr(i, 2), "[h") || code.substr(i, 2) == "[m";
            i = std::min(code.find(code[i] == '[' ? ']' : '"', i + 1), code.size());
        } else if (c == 'y' || c == 'd') {
            return true;
        } else {
            has_month = has_month || c == 'm';
            has_clock = has_clock || c == 'h' || c == 's';
        }
    }
    return has_month && !has_clock;
}

bool is_builtin_date_format(std::size_t id) {
    return (id >= 14 && id <= 17) || id == 22 || (id >= 27 && id <= 31) || id == 36 || (id >= 50 && id <= 58);
}

/// Gathers the runs of a string, without the phonetic ones.
struct RichText {
    std::string text;
    bool is_phonetic = false;

    void open(std::string_view name) { is_phonetic = is_phonetic || name == "rPh"; }
    void close(std::string_view name, std::string_view content) {
        if (name == "t" && !is_phonetic) text += content;
        is_phonetic = is_phonetic && name != "rPh";
    }
};

class Workbook {
public:
    Workbook(const Source& source, ZipArchive& archive, Load& load)
        : source_(source), archive_(archive), load_(load), text_(source.name()) {}

    Source convert() {
        const std::string sheet = choose_sheet();
        std::string sheet_part;
        std::map<std::string, std::string> part_of_type;
        parse("xl/_rels/workbook.xml.rels", {[&](const XmlElement& element) {
                  const std::string target(element["Target"]);
                  const std::string part = target.starts_with('/') ? target.substr(1) : "xl/" + target;
                  const std::string_view type = element["Type"];
                  part_of_type[std::string(type.substr(type.rfind('/') + 1))] = part;
                  if (element["Id"] == sheet) sheet_part = part;
              }});
        if (archive_.members.contains(part_of_type["sharedStrings"])) read_strings(part_of_type["sharedStrings"]);
        if (archive_.members.contains(part_of_type["styles"])) read_styles(part_of_type["styles"]);
        parse(sheet_part, {[&](const XmlElement& element) { open_in_sheet(element); },
                           [&](std::string_view name, std::string_view text) { close_in_sheet(name, text); }});
        text_.append(line_ + "\n");
        return std::move(text_);
    }

private:
    void parse(const std::string& part, const XmlHandlers& handlers) {
        parse_xml(archive_, part, source_.name(), handlers);
    }
    [[noreturn]] void damaged(std::string_view cause) const {
        fail(Rc::bad_file, "{} is damaged: {}", source_.name(), cause);
    }

    /// The sheet's relationship id.
    std::string choose_sheet() {
        const std::string& wanted = load_.options.sheet;
        std::string id;
        std::string chosen;
        std::string all;
        std::size_t count = 0;
        parse(kWorkbookPart, {[&](const XmlElement& element) {
                  if (element.name == "workbookPr")
                      counts_from_1904_ =
                          counts_from_1904_ || element["date1904"] == "1" || element["date1904"] == "true";
                  if (element.name != "sheet") return;
                  const bool is_visible = element["state"].empty() || element["state"] == "visible";
                  if (id.empty() && (wanted.empty() ? is_visible : equals_ignoring_case(element["name"], wanted))) {
                      id = element["id"];
                      chosen = element["name"];
                  }
                  if (is_visible && ++count <= 20)
                      all += fmt::format("{}\"{}\"", all.empty() ? "" : ", ", element["name"]);
              }});
        if (id.empty() && wanted.empty()) damaged("it has no sheet");
        if (id.empty()) fail(Rc::file_not_found, "{} has no sheet \"{}\", only {}", source_.name(), wanted, all);
        if (wanted.empty() && count > 1) {
            load_.notes.push_back(fmt::format("sheet \"{}\" was read; sheet() chooses among {}", chosen, all));
        }
        return id;
    }

    void read_strings(const std::string& part) {
        RichText item;
        parse(part, {[&](const XmlElement& element) { item.open(element.name); },
                     [&](std::string_view name, std::string_view text) {
                         item.close(name, text);
                         if (name == "si") strings_.push_back(std::exchange(item.text, {}));
                     }});
    }

    void read_styles(const std::string& part) {
        std::map<std::size_t, bool> custom;
        bool in_cell_formats = false;
        parse(part, {[&](const XmlElement& element) {
                         const std::size_t id = xml_index(element["numFmtId"]);
                         if (element.name == "numFmt") custom[id] = shows_date(element["formatCode"]);
                         in_cell_formats = in_cell_formats || element.name == "cellXfs";
                         if (element.name != "xf" || !in_cell_formats) return;
                         is_date_style_.push_back(custom.contains(id) ? custom[id] : is_builtin_date_format(id));
                     },
                     [&](std::string_view name, std::string_view) {
                         in_cell_formats = in_cell_formats && name != "cellXfs";
                     }});
    }

    void open_in_sheet(const XmlElement& element) {
        cell_.open(element.name);
        if (element.name == "row") {
            const std::size_t row = element["r"].empty() ? row_ + 1 : xml_index(element["r"]);
            if (row <= row_ || row > kSheetRows) damaged("its rows are out of order");
            line_.append(row - std::max<std::size_t>(row_, 1), '\n');
            text_.append(std::exchange(line_, {}));
            row_ = row;
            column_ = 0;
            columns_written_ = 1;
        } else if (element.name == "c") {
            const std::size_t column = element["r"].empty() ? column_ + 1 : parse_cell_address(element["r"]).column;
            if (column <= column_ || column > kSheetColumns) damaged("its cells are out of order");
            column_ = column;
            type_ = element["t"];
            style_ = xml_index(element["s"]);
            cell_ = {};
            lacks_result_ = false;
        }
    }

    void close_in_sheet(std::string_view name, std::string_view text) {
        cell_.close(name, text);
        if (name == "v") cell_.text = text;
        if (name == "f") lacks_result_ = type_ != "str";
        if (name != "c" || !load_.options.line_range.holds(row_) || !load_.options.column_range.holds(column_)) return;
        if (cell_.text.empty() && lacks_result_) {
            throw Fault(Rc::bad_file,
                        fmt::format("{}, cell {}{}: the formula has no saved result", source_.name(),
                                    column_letters(column_), row_),
                        {}, "open the workbook in a spreadsheet program and save it again");
        }
        if (cell_.text.empty()) return;
        line_.append(column_ - std::exchange(columns_written_, column_), ',');
        write_cell(cell_.text);
        check_unpacked_size(source_, text_.size() + line_.size());
    }

    void write_cell(const std::string& content) {
        if (type_ == "s") {
            if (xml_index(content) >= strings_.size()) damaged("a cell refers to a string that it does not have");
            return write_text(strings_[xml_index(content)]);
        }
        if (type_ == "b") return write_text(content == "0" ? "FALSE" : "TRUE");
        const std::optional<double> number = type_.empty() || type_ == "n" ? parse_number(content, {}) : std::nullopt;
        if (!number) return write_text(content);
        constexpr double kLastSerial = 2'900'000;  // before the year 10000
        const bool is_date =
            style_ < is_date_style_.size() && is_date_style_[style_] && *number >= 0 && *number < kLastSerial;
        line_ += is_date ? date_text(*number) : fmt::format("{}", *number);
    }

    void write_text(std::string_view text) {
        text = trim_spaces(text);
        if (text.empty()) return;
        line_ += '"';
        for (const char c : text) {
            if (c != '\r') line_.append(c == '"' ? 2 : 1, c == '\n' ? kBreakInCell : c);
        }
        line_ += '"';
    }

    std::string date_text(double serial) const {
        // The serial of 1 January 1960. Excel counts a 29 February 1900, which there was not.
        const double epoch = counts_from_1904_ ? 20'454 : serial < 61 ? 21'915 : 21'916;
        return iso_time((serial - epoch) * kMillisecondsPerDay, serial != std::floor(serial));
    }

    const Source& source_;
    ZipArchive& archive_;
    Load& load_;
    bool counts_from_1904_ = false;
    std::vector<std::string> strings_;
    std::vector<bool> is_date_style_;

    Source text_;
    std::string line_;
    std::size_t row_ = 0;
    std::size_t column_ = 0;
    std::size_t columns_written_ = 1;
    RichText cell_;
    std::string type_;
    std::size_t style_ = 0;
    bool lacks_result_ = false;
};

}  // namespace

std::string column_letters(std::size_t number) {
    std::string letters;
    for (; number > 0; number = (number - 1) / 26) letters.insert(0, 1, static_cast<char>('A' + (number - 1) % 26));
    return letters;
}

CellAddress parse_cell_address(std::string_view text) {
    CellAddress address;
    for (const char c : text) {
        const char letter = static_cast<char>(c | 0x20);
        if (is_ascii_digit(c)) {
            address.row = 10 * address.row + static_cast<std::size_t>(c - '0');
        } else if (letter >= 'a' && letter <= 'z' && address.row == 0) {
            address.column = 26 * address.column + static_cast<std::size_t>(letter - 'a' + 1);
        } else if (c != '$') {
            return {};
        }
        if (address.row > kSheetRows || address.column > kSheetColumns) return {};
    }
    return address;
}

bool is_workbook(const ZipArchive& archive) { return archive.members.contains(kWorkbookPart); }

Source sheet_as_text(const Source& source, ZipArchive& archive, Load& load) {
    return Workbook(source, archive, load).convert();
}

}  // namespace jitfit::data
