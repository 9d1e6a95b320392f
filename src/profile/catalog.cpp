#include "profile/catalog.hpp"

#include <fmt/core.h>

#include "base/log.hpp"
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
        return std::filesystem::is_regular_file(file, ignored) ? document::to_plain_text(document::read_file(file))
                                                               : "";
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
    recognitions_ = std::async(std::launch::deferred, [catalog = *this] { return catalog.load_recognitions(); });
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
    if (!profile && (own_.contains(key) || built_in_.contains(key))) {
        document::Mistakes mistakes;
        profile = load(read_chain(key, mistakes), mistakes);
    }
    return profile;
}

std::vector<loader::File> Catalog::read_chain(const std::string& name, document::Mistakes& mistakes) const {
    if (const auto own = own_.find(name); own != own_.end()) {
        return read_chain({{document::read_file(own->second), own->second.string(), mistakes}, name, false}, mistakes);
    }
    const auto& file = built_in_.at(name);
    return read_chain({{file.text, std::string{file.name}, mistakes}, name, true}, mistakes);
}

std::vector<loader::File> Catalog::read_chain(loader::File first, document::Mistakes& mistakes) const {
    constexpr std::size_t longest_chain = 16;
    std::vector<loader::File> files;
    files.push_back(std::move(first));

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
    return files;
}

std::vector<Recognition> Catalog::load_recognitions() const {
    std::vector<Recognition> all;
    for (const auto& name : names()) {
        try {
            document::Mistakes mistakes;
            auto recognition = loader::load_recognition(read_chain(name, mistakes), mistakes);
            mistakes.throw_if_any();
            all.push_back(std::move(recognition));
        } catch (const UsageError& error) {
            log::warning("the profile \"{}\" cannot be used to recognise meters: {}", name, error.what());
        }
    }
    return all;
}

std::shared_ptr<const Profile> Catalog::parse(std::string_view bytes, const std::filesystem::path& file) {
    document::Mistakes mistakes;
    return load(read_chain({{bytes, file.string(), mistakes}, profile_name_of(file), false}, mistakes), mistakes);
}

std::shared_ptr<const Profile> Catalog::load(const std::vector<loader::File>& files,
                                             document::Mistakes& mistakes) const {
    auto recognition = loader::load_recognition(files, mistakes);
    auto profile = loader::load_profile(files, mistakes);
    profile.recognition = std::move(recognition);
    profile.all_recognitions = recognitions_;
    profile.name = files.back().name;
    profile.fingerprint = profile.fingerprint * 31 + std::hash<std::string>{}(profile.name);
    return std::make_shared<const Profile>(std::move(profile));
}

}  // namespace m2m::profile
