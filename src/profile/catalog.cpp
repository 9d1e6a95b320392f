#include "profile/catalog.hpp"

#include <fmt/core.h>

#include "base/text.hpp"
#include "document/text_file.hpp"
#include "profile/loader/draft.hpp"

namespace m2m::profile {

/// Generated from config/profiles.
std::span<const EmbeddedFile> builtin_profiles();

namespace {

std::string profile_name_of(const std::filesystem::path& file) {
    return lower_case(file.stem().string());
}

/// Looks only at the starts of lines, so that a file need not be parsed until one of its models is used.
std::vector<std::string> profile_names_in(std::string_view text, const std::filesystem::path& file) {
    constexpr std::string_view header = "[models.";
    std::vector<std::string> names;
    for (auto at = text.find(header); at != std::string_view::npos; at = text.find(header, at + 1)) {
        if (at == 0 || text[at - 1] == '\n') {
            const auto rest = text.substr(at + header.size());
            add_once(names, lower_case(rest.substr(0, rest.find_first_of(".]\n"))));
        }
    }
    return names.empty() ? std::vector{profile_name_of(file)} : names;
}

/// A file that cannot be read is a mistake only once it is used.
std::string text_if_readable(const std::filesystem::path& file) {
    try {
        std::error_code ignored;
        return std::filesystem::is_regular_file(file, ignored) ? document::read_file(file) : "";
    } catch (const UsageError&) {
        return "";
    }
}

}  // namespace

void Catalog::add_folder(const std::filesystem::path& folder) {
    std::error_code error;
    for (std::filesystem::directory_iterator entry{folder, error}, end; !error && entry != end;
         entry.increment(error)) {
        const auto& file = entry->path();
        // Names with a leading dot are editors' locks, and what macOS leaves on a foreign disk.
        if (lower_case(file.extension().string()) != ".toml" || file.filename().string().starts_with('.')) {
            continue;
        }
        for (const auto& name : profile_names_in(text_if_readable(file), file)) {
            const auto [other, fresh] = own_.emplace(name, file);
            if (std::error_code ignored; !fresh && !std::filesystem::equivalent(file, other->second, ignored)) {
                throw UsageError(fmt::format(R"({} and {} are both the profile "{}"; rename one)",
                                             other->second.string(), file.string(), other->first));
            }
        }
    }
    if (error) {
        throw UsageError(
            fmt::format("cannot read the profile folder {}: {}", folder.string(), lower_case(error.message())));
    }
}

Catalog::Catalog(const std::vector<std::filesystem::path>& folders) {
    for (const auto& file : builtin_profiles()) {
        for (const auto& name : profile_names_in(file.text, file.name)) {
            built_in_.emplace(name, file);
        }
    }
    for (const auto& folder : folders) {
        add_folder(folder);
    }
}

std::vector<std::string> Catalog::names() const {
    const auto built_in = keys_of(built_in_);
    const auto own = keys_of(own_);
    std::vector<std::string> names;
    std::ranges::set_union(built_in, own, std::back_inserter(names));
    return names;
}

std::shared_ptr<const Profile> Catalog::find(std::string_view name) {
    const auto key = lower_case(trim(name));
    auto& profile = loaded_[key];
    if (!profile && own_.contains(key)) {
        profile = load(document::read_file(own_.at(key)), own_.at(key), key, false);
    } else if (!profile && built_in_.contains(key)) {
        profile = load(built_in_.at(key).text, built_in_.at(key).name, key, true);
    }
    return profile;
}

std::shared_ptr<const Profile> Catalog::parse(std::string_view bytes, const std::filesystem::path& file) {
    return load(bytes, file, profile_name_of(file), false);
}

std::shared_ptr<const Profile> Catalog::load(std::string_view bytes, const std::filesystem::path& file,
                                             const std::string& name, bool built_in) {
    constexpr std::size_t longest_chain = 16;
    document::Mistakes mistakes;
    std::vector<loader::File> files;
    files.push_back({{bytes, file.string(), mistakes}, name, built_in});

    while (const auto& extends = files.back().document.root()["extends"]) {
        const auto parent = lower_case(extends.text().value_or(""));
        const auto own = own_.find(parent);
        const auto embedded = built_in_.find(parent);
        if (files.size() == longest_chain) {
            extends.reject("these profiles extend each other in a circle");
        } else if (own != own_.end() && parent != files.back().name && !files.back().built_in) {
            files.push_back({{document::read_file(own->second), own->second.string(), mistakes}, parent, false});
        } else if (embedded != built_in_.end()) {
            files.push_back({{embedded->second.text, std::string{embedded->second.name}, mistakes}, parent, true});
        } else if (parent == files.back().name) {
            extends.reject("a profile can extend its own name only if a built-in profile has it");
        } else {
            extends.reject(fmt::format(R"(no profile "{}"{})", parent, document::alternatives(parent, names())));
        }
        mistakes.throw_if_any();
    }
    std::reverse(files.begin(), files.end());

    auto profile = loader::load_profile(files, mistakes);
    profile.name = name;
    profile.fingerprint = profile.fingerprint * 31 + std::hash<std::string>{}(profile.name);
    return std::make_shared<const Profile>(std::move(profile));
}

}  // namespace m2m::profile
