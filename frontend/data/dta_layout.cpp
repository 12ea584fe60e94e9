#include "frontend/data/dta_layout.h"

#include <algorithm>
#include <memory>

#include "frontend/data/encoding.h"
#include "frontend/data/numbers.h"
#include "frontend/fault.h"
#include "symbolic/missing.h"

namespace jitfit::data {
namespace {

/// Walks the file once. Every length is checked against the bytes that remain before anything is allocated for it.
class DtaWalk {
public:
    DtaWalk(const Source& source, const std::string& encoding) : source_(source), encoding_(encoding) {}

    DtaLayout walk() {
        if (comes("<stata_dta>")) {
            read_tagged_header();
        } else {
            read_binary_header();
        }
        read_variables();
        skip_characteristics();
        skip_rows();
        if (is_tagged()) read_long_strings();
        read_value_labels();
        tag("</stata_dta>");
        return std::move(layout_);
    }

private:
    bool is_tagged() const { return layout_.version >= 117; }
    bool before(int version) const { return layout_.version < version; }
    std::size_t name_width() const { return before(110) ? 9 : before(118) ? 33 : 129; }
    std::size_t label_width() const { return before(108) ? 32 : before(118) ? 81 : 321; }
    std::size_t format_width() const { return before(105) ? 7 : before(114) ? 12 : before(118) ? 49 : 57; }
    std::size_t left() const { return source_.size() - at_; }

    [[noreturn]] void damaged(std::string_view cause) const {
        fail(Rc::bad_file, "{} is cut short or damaged at byte {}: {}", source_.name(), at_, cause);
    }
    void skip(std::size_t count) {
        if (count > left()) damaged("the file ends too soon");
        at_ += count;
    }
    std::string_view peek(std::size_t count) {
        count = std::min(count, left());
        if (at_ + count > block_start_ + block_.size()) {
            block_start_ = at_;
            block_ = source_.slice(at_, std::max<std::size_t>(count, 1 << 16));
        }
        return std::string_view(block_).substr(at_ - block_start_, count);
    }
    std::string_view bytes(std::size_t count) {
        if (count > left()) damaged("the file ends too soon");
        const std::string_view result = peek(count);
        at_ += count;
        return result;
    }
    std::uint64_t number(std::size_t width) { return layout_.number(bytes(width)); }
    std::string decoded(std::string_view padded) const {
        return to_utf8(padded.substr(0, padded.find('\0')), encoding_);
    }
    std::string text(std::size_t width) { return decoded(bytes(width)); }
    bool comes(std::string_view mark) {
        if (peek(mark.size()) != mark) return false;
        skip(mark.size());
        return true;
    }
    void expect(std::string_view mark) {
        if (!comes(mark)) damaged(fmt::format("expected {}", mark));
    }
    /// A mark that only the newer formats have.
    void tag(std::string_view mark) {
        if (is_tagged()) expect(mark);
    }

    void set_version(int version, int first, int last) {
        if (version < first || version > last) {
            throw Fault(Rc::bad_file,
                        fmt::format("{} is in .dta format {}; formats 102 to 119 can be read", source_.name(), version),
                        {}, "in Stata, save it again with saveold");
        }
        layout_.version = version;
    }

    void read_binary_header() {
        set_version(static_cast<int>(number(1)), 102, 115);
        layout_.big_endian = number(1) == 1;
        skip(2);
        variable_count_ = number(2);
        layout_.rows = number(before(103) ? 2 : 4);
        layout_.label = text(before(108) ? 32 : 81);
        skip(before(105) ? 0 : 18);
    }

    void read_tagged_header() {
        expect("<header><release>");
        const double release = parse_number(bytes(3), {.decimal = '\0'}).value_or(0);
        set_version(static_cast<int>(std::clamp(release, 0.0, 999.0)), 117, 119);
        expect("</release><byteorder>");
        layout_.big_endian = comes("MSF");
        if (!layout_.big_endian) expect("LSF");
        expect("</byteorder><K>");
        variable_count_ = number(before(119) ? 2 : 4);
        expect("</K><N>");
        layout_.rows = number(before(118) ? 4 : 8);
        expect("</N><label>");
        layout_.label = text(number(before(118) ? 1 : 2));
        expect("</label><timestamp>");
        skip(number(1));
        expect("</timestamp></header><map>");
        skip(14 * sizeof(std::uint64_t));
        expect("</map>");
    }

    void read_type(DtaVariable& variable) {
        const std::uint64_t code = number(is_tagged() ? 2 : 1);
        for (const DtaType& type : kDtaTypes) {
            if (code != (before(111) ? type.letter : before(117) ? type.short_code : type.long_code)) continue;
            variable.column.storage = type.storage;
            variable.width = type.width;
            return;
        }
        variable.column.storage = Storage::text;
        variable.is_long_string = code == kDtaLongStringCode;
        variable.width = variable.is_long_string ? 8 : before(111) ? code - 0x7f : code;
        if (variable.width == 0 || variable.width > kDtaWidestString) damaged("a variable has an unknown type");
    }

    void read_variables() {
        if (variable_count_ > left() / (name_width() + label_width())) damaged("the variables do not fit in the file");
        std::vector<DtaVariable>& variables = layout_.variables;
        variables.resize(variable_count_);
        tag("<variable_types>");
        for (DtaVariable& variable : variables) {
            read_type(variable);
            variable.offset = layout_.row_bytes;
            layout_.row_bytes += variable.width;
        }
        tag("</variable_types><varnames>");
        for (DtaVariable& variable : variables) variable.column.name = text(name_width());
        tag("</varnames><sortlist>");
        skip((variable_count_ + 1) * (before(119) ? 2 : 4));
        tag("</sortlist><formats>");
        for (DtaVariable& variable : variables) variable.column.format = text(format_width());
        tag("</formats><value_label_names>");
        for (DtaVariable& variable : variables) labelled_.emplace(text(name_width()), &variable.column);
        tag("</value_label_names><variable_labels>");
        for (DtaVariable& variable : variables) variable.column.label = text(label_width());
        tag("</variable_labels>");
    }

    void skip_characteristics() {
        if (is_tagged()) {
            expect("<characteristics>");
            for (; comes("<ch>"); expect("</ch>")) skip(number(4));
            expect("</characteristics>");
            return;
        }
        for (bool more = !before(105); more;) {
            more = number(1) != 0;
            skip(number(before(110) ? 2 : 4));
        }
    }

    void skip_rows() {
        tag("<data>");
        layout_.data_offset = at_;
        if (layout_.row_bytes == 0) {
            layout_.rows = 0;
        } else if (layout_.rows > left() / layout_.row_bytes) {
            damaged(fmt::format("it has room for {} of its {} observations", left() / layout_.row_bytes, layout_.rows));
        }
        skip(layout_.rows * layout_.row_bytes);
        tag("</data>");
    }

    void read_long_strings() {
        expect("<strls>");
        while (comes("GSO")) {
            const std::uint64_t variable = number(4);
            const std::uint64_t observation = number(before(118) ? 4 : 8);
            skip(1);
            std::string_view content = bytes(number(4));
            if (content.ends_with('\0')) content.remove_suffix(1);
            layout_.long_strings[{variable, observation}] = content;
        }
        expect("</strls>");
    }

    /// Formats before 108 have 16-bit values and eight characters for each.
    void read_short_label_set() {
        std::vector<ValueLabel> labels(number(2));
        const std::string name = text(name_width());
        skip(1);
        for (ValueLabel& label : labels) label.value = static_cast<std::int16_t>(number(2));
        for (ValueLabel& label : labels) label.text = text(8);
        attach(name, std::move(labels));
    }

    void read_label_set() {
        skip(4);
        const std::string name = text(name_width());
        skip(3);
        const std::size_t count = number(4);
        const std::size_t text_bytes = number(4);
        const std::string_view table = bytes(8 * count + text_bytes);
        constexpr auto kDot = static_cast<std::int32_t>(dta_type(Storage::int32).missing_bits);
        std::vector<ValueLabel> labels;
        std::size_t total = 0;
        for (std::size_t i = 0; i < count; ++i) {
            const std::size_t offset = layout_.number(table.substr(4 * i, 4));
            const auto value = static_cast<std::int32_t>(layout_.number(table.substr(4 * (count + i), 4)));
            if (offset > text_bytes || total > 4 * table.size()) damaged("value labels overlap or lie out of place");
            labels.push_back(
                {value >= kDot ? symbolic::missing(value - kDot) : value, decoded(table.substr(8 * count + offset))});
            total += labels.back().text.size();
        }
        attach(name, std::move(labels));
    }

    void attach(const std::string& name, std::vector<ValueLabel> labels) {
        if (name.empty()) return;
        const auto shared = std::make_shared<const std::vector<ValueLabel>>(std::move(labels));
        for (auto [user, end] = labelled_.equal_range(name); user != end; ++user) user->second->value_labels = shared;
    }

    void read_value_labels() {
        if (is_tagged()) {
            expect("<value_labels>");
            for (; comes("<lbl>"); expect("</lbl>")) read_label_set();
            expect("</value_labels>");
            return;
        }
        // Fewer bytes than a set's name are padding.
        while (left() > name_width()) before(108) ? read_short_label_set() : read_label_set();
    }

    const Source& source_;
    const std::string& encoding_;
    std::size_t at_ = 0;
    std::string block_;
    std::size_t block_start_ = 0;
    DtaLayout layout_;
    std::size_t variable_count_ = 0;
    /// The columns that use each set of value labels.
    std::multimap<std::string, Column*> labelled_;
};

}  // namespace

std::uint64_t DtaLayout::number(std::string_view bytes) const {
    std::uint64_t value = 0;
    for (std::size_t i = 0; i < bytes.size(); ++i) {
        value = value << 8 | static_cast<unsigned char>(bytes[big_endian ? i : bytes.size() - 1 - i]);
    }
    return value;
}

DtaLayout read_dta_layout(const Source& source, const std::string& encoding) {
    return DtaWalk(source, encoding).walk();
}

}  // namespace jitfit::data
