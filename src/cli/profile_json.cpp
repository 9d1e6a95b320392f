#include "cli/profile_json.hpp"

#include <fmt/core.h>

#include "base/json_writer.hpp"
#include "profile/loader/keywords.hpp"

namespace m2m::cli {
namespace {

using namespace profile;

constexpr Keywords<Command::Kind, 7> command_kinds{{{"press", Command::Kind::press},
                                                    {"switch", Command::Kind::toggle},
                                                    {"choice", Command::Kind::choice},
                                                    {"number", Command::Kind::number},
                                                    {"setting", Command::Kind::setting},
                                                    {"preset", Command::Kind::preset},
                                                    {"refused", Command::Kind::refused}}};

/// A key that does not apply is left out.
class ProfileWriter {
public:
    explicit ProfileWriter(const Profile& profile) : profile_(profile) {}

    std::string write(std::span<const records::LogDescription> logs) {
        json_.begin_object();
        meter();
        objects("points", profile_.points, [this](const Point& each) { point(each); });
        objects("logs", logs, [this](const records::LogDescription& log) {
            json_.text_field("name", log.name);
            texts("event_types", log.event_types);
        });
        objects("commands", profile_.commands, [this](const Command& each) { command(each); });
        return json_.end_object().take() + '\n';
    }

private:
    template <typename List, typename Write>
    void objects(std::string_view key, const List& list, const Write& write_members) {
        json_.key(key).begin_array();
        for (const auto& each : list) {
            json_.begin_object();
            write_members(each);
            json_.end_object();
        }
        json_.end_array();
    }

    template <typename List>
    void integers(std::string_view key, const List& list) {
        json_.key(key).begin_array();
        for (const auto each : list) {
            json_.value(std::int64_t{each});
        }
        json_.end_array();
    }

    void text(std::string_view key, std::string_view content) {
        if (!content.empty()) {
            json_.text_field(key, content);
        }
    }

    void texts(std::string_view key, const std::vector<std::string>& list) {
        if (list.empty()) {
            return;
        }
        json_.key(key).begin_array();
        for (const auto& each : list) {
            json_.text(each);
        }
        json_.end_array();
    }

    void range(std::string_view key, const std::optional<Range>& ends) {
        if (ends) {
            json_.key(key).begin_array().value(ends->min).value(ends->max).end_array();
        }
    }

    void when(const Condition* condition) {
        if (condition != nullptr) {
            json_.key("when").begin_object();
            for (const auto& term : condition->terms) {
                texts(term.first, term.second);
            }
            json_.end_object();
        }
    }

    void place(Table table, std::uint16_t address) {
        json_.text_field("table", keyword_of(table_keywords, table));
        json_.field("address", std::int64_t{address} + profile_.base_of(table));
    }

    void place(const Span& span) {
        place(span.table, span.address);
        json_.field("length", std::int64_t{span.count});
    }

    void encoding(const Encoding& form) {
        place(form.span);
        json_.text_field("type", keyword_of(type_keywords, form.type));
        if (form.word_order != profile_.word_order || form.byte_order != profile_.byte_order) {
            orders(form.word_order, form.byte_order);
        }
        text("format", form.format != Format::plain ? keyword_of(format_keywords, form.format) : "");
        if (form.flag) {
            json_.field("bit", std::int64_t{form.first_bit});
        } else if (form.bit_count != 0) {
            json_.text_field("bits", fmt::format("{}..{}", form.first_bit, form.first_bit + form.bit_count - 1));
        }
    }

    void orders(Order words, Order bytes) {
        json_.text_field("word_order", keyword_of(order_keywords, words));
        json_.text_field("byte_order", keyword_of(order_keywords, bytes));
    }

    void meter() {
        json_.text_field("name", profile_.name).text_field("vendor", profile_.vendor);
        json_.text_field("model", profile_.model);
        text("adapter", adapter_names.at(static_cast<std::size_t>(profile_.adapter)));
        json_.field("address_base", std::int64_t{profile_.address_base});
        if (!profile_.table_bases.empty()) {
            json_.key("address_bases").begin_object();
            for (const auto& base : profile_.table_bases) {
                json_.field(keyword_of(table_keywords, base.first), std::int64_t{base.second});
            }
            json_.end_object();
        }
        write_evidence(json_, profile_);
        orders(profile_.word_order, profile_.byte_order);
        for (const auto& [key, time] :
             {std::pair{"request_delay", profile_.request_delay}, {"min_timeout", profile_.min_timeout}}) {
            text(key, time == Duration::zero() ? "" : format_duration(time));
        }
        integers("functions", profile_.functions);
        json_.field("max_registers", std::int64_t{profile_.max_registers});
        objects("readable", profile_.readable, [this](const ReadableSpan& readable) {
            place(readable.span);
            when(readable.when.get());
        });
        objects("options", profile_.options, [this](const Option& option) {
            json_.text_field("name", option.name);
            if (!option.required) {
                json_.text_field("default", option.preset);
            }
            texts("values", option.values);
        });
        json_.key("parameters").begin_object();
        for (const auto& parameter : profile_.parameters) {
            json_.field(parameter.first, parameter.second);
        }
        json_.end_object();
    }

    /// How registers become the point's value, and the reverse.
    void coding(const Point& of) {
        text("unit", of.unit);
        texts("sum",
              names_of(of.sum_of, [&of](auto& name) { return contains(of.subtracted, name) ? '-' + name : name; }));
        if (!of.is_sum()) {
            encoding(of.encoding);
            json_.field("scale", of.scale);
        }
        text("exponent", of.exponent);
        texts("multiply", of.multiply);
        texts("divide", of.divide);
        if (of.absolute) {
            json_.field("absolute", true);
        }
        if (of.otherwise) {
            json_.field("otherwise", *of.otherwise);
        }
        if (of.enumeration) {
            json_.key("enum").begin_object();
            for (const auto& code : *of.enumeration) {
                json_.field(std::to_string(code.first), code.second);
            }
            json_.end_object();
        }
    }

    void point(const Point& of) {
        json_.text_field("name", of.name).text_field("group", of.group);
        coding(of);
        if (!of.published) {
            json_.field("publish", false);
        }
        if (of.alone) {
            json_.field("alone", true);
        }
        if (of.remainder) {
            json_.key("remainder").begin_object();
            encoding(of.remainder->encoding);
            json_.field("divisor", of.remainder->divisor).end_object();
        }
        range("valid", of.valid);
        if (!of.invalid.empty()) {
            integers("invalid", of.invalid);
        }
        if (of.invalid_from) {
            json_.field("invalid_from", *of.invalid_from);
        }
        text("null_with", of.null_with);
        text("time", of.time_point);
        if (of.counter != Counter::no) {
            json_.field("counter", of.counter == Counter::net ? Value{"net"} : Value{true});
        }
        if (of.wrap != 0) {
            json_.field("wrap", of.wrap);
        }
        text("extreme", of.extreme != Extreme::no ? keyword_of(extreme_keywords, of.extreme) : "");
        text("event", of.edge != Edge::no ? keyword_of(edge_keywords, of.edge) : "");
        if (!is_null(of.initial)) {
            json_.field("initial", of.initial);
        }
        when(of.when.get());
    }

    void command(const Command& of) {
        json_.text_field("name", of.name).text_field("kind", keyword_of(command_kinds, of.kind));
        json_.field("destructive", of.destructive).field("repeatable", of.repeatable).field("broadcast", of.broadcast);
        if (of.target) {
            coding(*of.target);
        }
        range("range", of.range);
        if (!of.choices.empty()) {
            objects("choices", of.choices, [this](const Choice& choice) {
                json_.text_field("value", choice.key);
                objects("steps", choice.steps, [this](const Step& step) {
                    place(step.table, step.address);
                    integers("words", step.words);
                    when(step.when.get());
                });
            });
        }
        if (!of.requirements.empty()) {
            objects("requires", of.requirements, [this](const Requirement& requirement) {
                when(&requirement.condition);
                json_.text_field("reason", requirement.reason);
            });
        }
        text("refuse", of.refusal);
        texts("confirm", of.confirm);
        text("pulse", of.pulse);
        texts("zeroes", of.zeroes);
        texts("clears", of.clears);
        texts("refresh", of.refresh);
        when(of.when.get());
    }

    const Profile& profile_;
    JsonWriter json_;
};

}  // namespace

void write_evidence(JsonWriter& json, const profile::Profile& profile) {
    const auto list = [&json](std::string_view key, const std::vector<std::string>& texts) {
        json.key(key).begin_array();
        for (const auto& each : texts) {
            json.text(each);
        }
        json.end_array();
    };
    json.key("evidence").begin_object().text_field("document", profile.evidence.document);
    list("drivers", profile.evidence.drivers);
    json.text_field("capture", profile.evidence.capture).end_object();
    list("traps", profile.traps);
}

std::string profile_as_json(const profile::Profile& profile, std::span<const records::LogDescription> logs) {
    return ProfileWriter{profile}.write(logs);
}

}  // namespace m2m::cli
