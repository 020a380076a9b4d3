// Builds ElementTree elements from the plain XML that converters write, several times as fast as
// expat. At anything else (an entity, a comment, a namespace, single quotes, a fault) it gives up,
// and expat reads the text instead.
#pragma once

#include <nanobind/nanobind.h>

#include <algorithm>
#include <string_view>
#include <utility>
#include <vector>

namespace dmss {

namespace nb = nanobind;
using Text = std::string_view;  // UTF-8

class PlainXml {
public:
    PlainXml(Text text, nb::handle element, nb::handle sub_element)
        : rest_(text), element_(element), sub_element_(sub_element) {}

    // The root, or None. Only an element without children keeps its text.
    nb::object parse() {
        if (rest_.find('&') != Text::npos) return nb::none();
        while (take('<')) {
            const bool is_end = take('/');
            if (!(is_end ? close() : open())) break;
            if (open_.empty()) return rest_.empty() ? root_ : nb::none();
            const Text content = take_first(std::min(rest_.find('<'), rest_.size()));
            if (is_childless_ && !content.empty() && rest_.substr(0, 2) == "</") {
                open_.back().second.attr("text") = nb::str(content.data(), content.size());
            }
        }
        return nb::none();
    }

private:
    static constexpr size_t max_depth = 32, max_names = 64;

    bool open() {
        const Text tag = take_name();
        nb::dict attributes;
        if (tag.empty() || open_.size() == max_depth) return false;
        while (take_blanks()) {
            const Text key = take_name();
            if (key.empty()) break;
            if (key == "xmlns" || !take('=') || !take('"')) return false;
            auto is_plain = [](unsigned char c) { return c != '"' && c != '<' && c >= ' '; };
            const Text value = take_first(leading(is_plain));
            if (!take('"')) return false;
            attributes[name(key)] = nb::str(value.data(), value.size());
        }
        is_childless_ = !take('/');
        if (!take('>')) return false;
        nb::object made = open_.empty() ? root_ = element_(name(tag), attributes)
                                        : sub_element_(open_.back().second, name(tag), attributes);
        if (is_childless_) open_.emplace_back(tag, std::move(made));
        return true;
    }

    bool close() {
        if (open_.empty() || take_name() != open_.back().first || !take('>')) return false;
        open_.pop_back();
        is_childless_ = false;
        return true;
    }

    // The same few names recur, so each becomes a Python string once.
    nb::object name(Text text) {
        for (const auto& [known, object] : names_) {
            if (known == text) return object;
        }
        nb::object made = nb::str(text.data(), text.size());
        if (names_.size() < max_names) names_.emplace_back(text, made);
        return made;
    }

    template <typename Test>
    size_t leading(Test test) const {
        return std::find_if_not(rest_.begin(), rest_.end(), test) - rest_.begin();
    }

    Text take_first(size_t size) {
        const Text taken = rest_.substr(0, size);
        rest_.remove_prefix(size);
        return taken;
    }

    bool take(char c) { return !rest_.empty() && rest_[0] == c && !take_first(1).empty(); }

    Text take_name() {
        return take_first(leading([](char c) { return (c | 0x20) >= 'a' && (c | 0x20) <= 'z'; }));
    }

    bool take_blanks() {
        auto is_blank = [](char c) { return c == ' ' || c == '\n' || c == '\t'; };
        return !take_first(leading(is_blank)).empty();
    }

    Text rest_;
    nb::handle element_, sub_element_;
    nb::object root_;
    std::vector<std::pair<Text, nb::object>> open_, names_;
    bool is_childless_ = false;  // the innermost open element has no child yet
};

}  // namespace dmss
