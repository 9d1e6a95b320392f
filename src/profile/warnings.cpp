#include "profile/warnings.hpp"

#include <fmt/core.h>

#include <span>

#include "base/embedded_file.hpp"
#include "base/text.hpp"
#include "document/document.hpp"

namespace m2m::profile {

/// Generated from config/vocabulary.toml.
std::span<const EmbeddedFile> vocabulary_files();

namespace {

class Vocabulary {
public:
    Vocabulary() {
        document::Mistakes mistakes;
        const auto& file = vocabulary_files().front();
        const document::Document document{file.text, std::string{file.name}, mistakes};
        const auto& root = document.root();
        endings_ = root["endings"].texts();
        units_ = root["other_units"].texts();
        energy_units_ = root["energy_units"].texts();
        units_.insert(units_.end(), energy_units_.begin(), energy_units_.end());
        for (const auto& unit : root["quantities"].members()) {
            units_.push_back(unit.key());
            for (const auto& name : unit.texts()) {
                quantities_[name] = unit.key();
            }
        }
        mistakes.throw_if_any();
    }

    /// The unit of a name that is a quantity followed by nothing but known endings.
    std::optional<std::string> unit_of(std::string_view name) const {
        while (!quantities_.contains(name)) {
            const auto cut = name.rfind('_');
            if (cut == std::string_view::npos || !is_ending(name.substr(cut + 1))) {
                return std::nullopt;
            }
            name = name.substr(0, cut);
        }
        return lookup(quantities_, name);
    }

    /// The known unit that differs from this one only in letter case; or else this one.
    std::string spelling_of(const std::string& unit) const {
        const auto* known = find_by(units_, lower_case, lower_case(unit));
        return known == nullptr || contains(units_, unit) ? unit : *known;
    }

    bool is_energy(const std::string& unit) const { return contains(energy_units_, unit); }

private:
    bool is_ending(std::string_view part) const {
        const auto digits = part.find_last_not_of("0123456789") + 1;
        return contains(endings_,
                        digits < part.size() ? fmt::format("{}#", part.substr(0, digits)) : std::string{part});
    }

    std::map<std::string, std::string, std::less<>> quantities_;
    std::vector<std::string> endings_;
    std::vector<std::string> units_;
    std::vector<std::string> energy_units_;
};

void warn_of_meaning(const Point& point, const Vocabulary& vocabulary, std::vector<std::string>& warnings) {
    const auto spelt = vocabulary.spelling_of(point.unit);
    const auto usual = vocabulary.unit_of(point.name).value_or(spelt);
    if (usual != spelt) {
        const auto shown = [](const std::string& unit) { return unit.empty() ? "no unit" : '"' + unit + '"'; };
        add_once(
            warnings,
            fmt::format(
                R"("{}" has {}, but that name has {} on every other meter; change its unit and scale, or its name)",
                point.name, shown(point.unit), shown(usual)));
    } else if (spelt != point.unit) {
        add_once(warnings, fmt::format(R"("{}" has the unit "{}"; write "{}")", point.name, point.unit, spelt));
    }
    if (vocabulary.is_energy(usual) && point.counter == Counter::no && point.extreme == Extreme::no &&
        point.group != "settings") {
        add_once(
            warnings,
            fmt::format(R"("{}" is an energy but no counter, so a false reading is not caught; add counter = true)",
                        point.name));
    }
}

/// Bit fields share their register on purpose, as long as they take different bits.
bool share_bits(const Encoding& one, const Encoding& other) {
    return one.bit_count == 0 || other.bit_count == 0
               ? one.span != other.span || one.bit_count == other.bit_count
               : one.span != other.span || (one.first_bit < other.first_bit + other.bit_count &&
                                            other.first_bit < one.first_bit + one.bit_count);
}

/// Each point is reported with one of those that it overlaps.
void warn_of_overlaps(const Profile& profile, std::vector<std::string>& warnings) {
    std::vector<const Point*> points;
    for (const auto& point : profile.points) {
        if (!point.is_sum() && point.published && !point.alone) {
            points.push_back(&point);
        }
    }
    std::ranges::stable_sort(points, {}, [](const Point* point) {
        return std::pair{point->encoding.span.table, point->encoding.span.address};
    });
    for (auto first = points.begin(); first != points.end(); ++first) {
        const auto& one = **first;
        for (auto next = first + 1; next != points.end() && share_addresses(one.encoding.span, (*next)->encoding.span);
             ++next) {
            const auto& other = **next;
            if ((!one.built_in || !other.built_in) && share_bits(one.encoding, other.encoding) &&
                !(one.when && other.when && one.when->excludes(*other.when))) {
                const auto& span = other.encoding.span;
                warnings.push_back(
                    fmt::format(R"("{}" and "{}" overlap at address {}; check their addresses and types)", one.name,
                                other.name, span.address + profile.base_of(span.table)));
                break;
            }
        }
    }
}

}  // namespace

std::vector<std::string> warnings_about(const Profile& profile) {
    std::vector<std::string> warnings;
    if (std::ranges::all_of(profile.points, &Point::built_in)) {
        return warnings;
    }
    const Vocabulary vocabulary;
    for (const auto& point : profile.points) {
        if (!point.built_in && point.published) {
            warn_of_meaning(point, vocabulary, warnings);
        }
    }
    warn_of_overlaps(profile, warnings);
    return warnings;
}

}  // namespace m2m::profile
