#include "document/document.hpp"

#include <toml++/toml.h>

#include <algorithm>
#include <cmath>

#include "document/syntax.hpp"
#include "document/text_file.hpp"

namespace m2m::document {

/// Copies toml++'s tree into nodes, with each table back in the order of the file.
class TreeBuilder {
public:
    TreeBuilder(const Source& source, Environment environment) : source_(source), environment_(environment) {}

    void fill(Node& node, const toml::node& from, const Node* parent) const {
        node.source_ = &source_;
        node.parent_ = parent;
        node.line_ = parent != nullptr ? from.source().begin.line : 0;
        if (const auto* table = from.as_table()) {
            fill_table(node, *table);
        } else if (const auto* list = from.as_array()) {
            node.kind_ = Node::Kind::list;
            node.children_.resize(list->size());
            for (std::size_t index = 0; index < list->size(); ++index) {
                fill(node.children_[index], (*list)[index], &node);
            }
        } else {
            try {
                node.value_ = scalar(from);
                node.kind_ = Node::Kind::scalar;
            } catch (const UsageError& error) {
                node.kind_ = Node::Kind::rejected;
                node.reject(error.what());
            }
        }
    }

private:
    void fill_table(Node& node, const toml::table& table) const {
        std::vector<std::pair<const toml::key*, const toml::node*>> members;
        for (const auto& [key, value] : table) {
            members.emplace_back(&key, &value);
        }
        std::sort(members.begin(), members.end(), [](const auto& left, const auto& right) {
            return left.first->source().begin < right.first->source().begin;
        });
        node.kind_ = Node::Kind::table;
        node.children_.resize(members.size());
        for (std::size_t index = 0; index < members.size(); ++index) {
            node.children_[index].key_ = members[index].first->str();
            fill(node.children_[index], *members[index].second, &node);
        }
    }

    Value scalar(const toml::node& from) const {
        if (const auto* text = from.as_string()) {
            if (text->get().find('\0') != std::string::npos) {
                throw UsageError("text cannot hold the character U+0000");
            }
            return environment_ == Environment::expand ? expand_environment(text->get()) : text->get();
        }
        if (const auto* whole = from.as_integer()) {
            return whole->get();
        }
        if (const auto* state = from.as_boolean()) {
            return state->get();
        }
        if (const auto* real = from.as_floating_point()) {
            if (!std::isfinite(real->get())) {
                throw UsageError("inf and nan are not allowed; write a number");
            }
            return real->get();
        }
        throw UsageError("no key takes a date or a time of day; put text in quotes");
    }

    const Source& source_;
    Environment environment_;
};

Document::Document(std::string_view bytes, std::string file, Mistakes& mistakes, Environment environment)
    : source_(std::make_unique<Source>(Source{std::move(file), mistakes})), root_(std::make_unique<Node>()) {
    const auto text = to_plain_text(bytes);
    fingerprint_ = std::hash<std::string>{}(text);

    std::vector<SyntaxError> errors;
    if (const auto unfit = check_parsable(text)) {
        errors.push_back(*unfit);
    } else {
        try {
            TreeBuilder{*source_, environment}.fill(*root_, toml::parse(text), nullptr);
            return;
        } catch (const toml::parse_error& error) {
            errors = explain(text, {error.source().begin.line, std::string{error.description()}});
        }
    }
    for (const auto& error : errors) {
        mistakes.add(source_->file, error.line, error.message);
    }
    mistakes.throw_if_any();
}

}  // namespace m2m::document
