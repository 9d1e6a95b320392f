#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "base/embedded_file.hpp"
#include "document/document.hpp"
#include "profile/profile.hpp"

namespace m2m::profile {

namespace loader {
struct File;
}

/// The built-in profiles and those in the user's folders. A profile is parsed when first asked for, and once.
/// A file is the profile of its own name, or else one profile for each of its `[models.<name>]`.
class Catalog {
public:
    /// A file in one of `folders` takes the place of a built-in profile of its name. Throws UsageError.
    explicit Catalog(const std::vector<std::filesystem::path>& folders = {});

    std::vector<std::string> names() const;

    /// Letter case and surrounding space do not matter. Null if there is none; throws UsageError for a broken one.
    std::shared_ptr<const Profile> find(std::string_view name);

    /// A profile from the bytes of a file; `file` names it, and appears in errors. Throws UsageError.
    std::shared_ptr<const Profile> parse(std::string_view bytes, const std::filesystem::path& file);

    /// The rules of all profiles that have no mistake in them. No points are loaded for this.
    const Recognitions& recognitions() const { return recognitions_; }

private:
    /// The file and those that it extends, beginning with the one that extends no other.
    std::vector<loader::File> read_chain(loader::File first, document::Mistakes& mistakes) const;
    std::vector<loader::File> read_chain(const std::string& name, document::Mistakes& mistakes) const;
    std::shared_ptr<const Profile> load(const std::vector<loader::File>& files, document::Mistakes& mistakes) const;
    std::vector<Recognition> load_recognitions() const;
    void add_folder(const std::filesystem::path& folder);

    std::map<std::string, EmbeddedFile> built_in_;
    std::map<std::string, std::filesystem::path> own_;
    std::map<std::string, std::shared_ptr<const Profile>> loaded_;
    Recognitions recognitions_;
};

}  // namespace m2m::profile
