# shellcheck shell=bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Unpacks Debian's kernel packages without installing them, which would change the boot menu.

apt_options=()

# use_security_suite DIRECTORY: later calls look in bookworm-security, beside the system's mirror.
# Kernel 6.12 is only there, and a root made by debootstrap does not list it. The lists go into
# DIRECTORY, so the system's sources stay as they are.
use_security_suite() {
	local state=$1 mirror
	# shellcheck disable=SC2016 # apt expands the field
	mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Codename: bookworm' 'Label: Debian' |
		sed -n '1s|/*$||p')
	[ -n "$mirror" ] || return 1
	mkdir -p "$state/lists/partial" "$state/none"
	echo "deb $mirror-security bookworm-security main" >"$state/sources.list"
	# The system's hooks would act on the system's own cache.
	printf '#clear APT::Update::%s;\n' Pre-Invoke Post-Invoke Post-Invoke-Success \
		>"$state/apt.conf"
	apt_options=(-c "$state/apt.conf" -o "Dir::State::lists=$state/lists" -o "Dir::Cache=$state"
		-o "Dir::Etc::sourcelist=$state/sources.list" -o "Dir::Etc::sourceparts=$state/none")
	apt-get "${apt_options[@]}" -qq -o "APT::Sandbox::User=$(id -un)" update
}

# depends PACKAGE PATTERN: the dependencies of PACKAGE whose names match PATTERN.
depends() {
	apt-cache "${apt_options[@]}" show --no-all-versions "$1" 2>/dev/null |
		sed -n 's/^Depends: //p' | tr ',' '\n' | awk '{ print $1 }' | grep -E "$2"
}

# unpack DIRECTORY PACKAGE [TAR-PATTERN]...
unpack() {
	local directory=$1 package=$2
	shift 2
	mkdir -p "$directory"
	echo "  GET  $package"
	if ! (cd "$directory" &&
		apt-get "${apt_options[@]}" -qq -o APT::Sandbox::User=root download "$package"); then
		echo "cannot download $package; run 'apt-get update' as root and try again" >&2
		return 1
	fi
	dpkg-deb --fsys-tarfile "$directory/$package"_*.deb | tar -x -C "$directory" --wildcards "$@"
	rm "$directory/$package"_*.deb
}
