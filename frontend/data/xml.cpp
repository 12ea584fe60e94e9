#include "frontend/data/xml.h"

#include <expat.h>

#include <exception>
#include <memory>
#include <new>

#include "frontend/fault.h"

namespace jitfit::data {
namespace {

constexpr int kDeepestXml = 256;

std::string_view without_prefix(std::string_view name) { return name.substr(name.find(':') + 1); }

struct XmlRun {
    XML_Parser parser;
    const XmlHandlers& handlers;
    const std::string& file;
    std::string text;
    int depth = 0;
    std::exception_ptr failure;

    /// An exception must not pass through expat, which is C.
    template <class Step>
    static void guard(void* user, Step step) {
        XmlRun& run = *static_cast<XmlRun*>(user);
        try {
            if (!run.failure) step(run);
        } catch (...) {
            run.failure = std::current_exception();
            XML_StopParser(run.parser, XML_FALSE);
        }
    }

    static void on_open(void* user, const char* name, const char** attributes) {
        guard(user, [&](XmlRun& run) {
            if (++run.depth > kDeepestXml) fail(Rc::bad_file, "{} is damaged: its XML nests too deeply", run.file);
            run.text.clear();
            run.handlers.open({without_prefix(name), attributes});
        });
    }
    static void on_close(void* user, const char* name) {
        guard(user, [&](XmlRun& run) {
            --run.depth;
            if (run.handlers.close) run.handlers.close(without_prefix(name), run.text);
        });
    }
    static void on_text(void* user, const char* text, int size) {
        guard(user, [&](XmlRun& run) { run.text.append(text, static_cast<std::size_t>(size)); });
    }
    /// No workbook has a document type, whose entities could expand without end.
    static void on_doctype(void* user, const char* /*name*/, const char* /*system*/, const char* /*public*/,
                           int /*subset*/) {
        guard(user, [](XmlRun& run) { fail(Rc::bad_file, "{} is damaged: its XML has a document type", run.file); });
    }
};

}  // namespace

std::string_view XmlElement::operator[](std::string_view attribute) const {
    for (const char** pair = attributes; *pair != nullptr; pair += 2) {
        if (without_prefix(pair[0]) == attribute) return pair[1];
    }
    return {};
}

void parse_xml(ZipArchive& archive, const std::string& part, const std::string& file, const XmlHandlers& handlers) {
    const std::unique_ptr<XML_ParserStruct, void (*)(XML_Parser)> parser(XML_ParserCreate(nullptr), XML_ParserFree);
    if (!parser) throw std::bad_alloc();
    XmlRun run{parser.get(), handlers, file};
    XML_SetUserData(run.parser, &run);
    XML_SetElementHandler(run.parser, XmlRun::on_open, XmlRun::on_close);
    XML_SetCharacterDataHandler(run.parser, XmlRun::on_text);
    XML_SetStartDoctypeDeclHandler(run.parser, XmlRun::on_doctype);
    const auto feed = [&](std::string_view bytes, bool is_last) {
        if (XML_Parse(run.parser, bytes.data(), static_cast<int>(bytes.size()), is_last ? 1 : 0) == XML_STATUS_OK)
            return;
        if (run.failure) std::rethrow_exception(run.failure);
        fail(Rc::bad_file, "{} is damaged: {} in {}", file, XML_ErrorString(XML_GetErrorCode(run.parser)), part);
    };
    archive.read(part, [&](std::string_view bytes) { feed(bytes, false); });
    feed("", true);
}

}  // namespace jitfit::data
