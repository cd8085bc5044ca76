# shellcheck shell=bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Unpacks Debian's packages without installing them, from the system's release or from another.

apt_options=()

# system_is CODENAME
system_is() {
	grep -qsx ID=debian /etc/os-release && grep -qx "VERSION_CODENAME=$1" /etc/os-release
}

# mirror LABEL: where the system gets the archive "Debian" or "Debian-Security".
mirror() {
	# shellcheck disable=SC2016 # apt expands the field
	apt-get indextargets --format '$(REPO_URI)' "Label: $1" | sed -n '1s|/*$||p'
}

# use_suites DIRECTORY SUITE...: later calls look in these suites, on the system's mirror, as if
# nothing were installed. Apt's state goes into DIRECTORY, so the system's stays as it is.
use_suites() {
	local state=$1 main security suite
	shift
	main=$(mirror Debian)
	security=$(mirror Debian-Security)
	if [ -z "$main" ]; then
		echo "apt knows no Debian mirror; run 'apt-get update' as root and try again" >&2
		return 1
	fi
	mkdir -p "$state"/{lists,archives}/partial "$state/none"
	touch "$state/status"
	for suite; do
		case $suite in
		*-security) echo "deb ${security:-$main-security} $suite main" ;;
		*) echo "deb $main $suite main" ;;
		esac
	done >"$state/sources.list"
	# The system's hooks would act on the system's own cache.
	printf '#clear APT::Update::%s;\n' Pre-Invoke Post-Invoke Post-Invoke-Success \
		>"$state/apt.conf"
	apt_options=(-c "$state/apt.conf" -o "Dir::State=$state" -o "Dir::Cache=$state"
		-o "Dir::State::status=$state/status" -o "Dir::Etc::sourcelist=$state/sources.list"
		-o "Dir::Etc::sourceparts=$state/none" -o "APT::Sandbox::User=$(id -un)"
		-o Acquire::Languages=none -o Debug::NoLocking=1)
	apt-get "${apt_options[@]}" -qq update
}

# use_debian12 DIRECTORY PACKAGE: later calls find Debian 12's PACKAGE. Even on Debian 12 the
# system's sources may lack it: a root made by debootstrap does not list the security suite.
use_debian12() {
	if ! system_is bookworm || ! apt-cache show "$2" &>/dev/null; then
		use_suites "$1" bookworm bookworm-security
	fi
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
