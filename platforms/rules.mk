# Wheels, and builds for other systems, all on Linux. docs/platforms.md describes them.
.PHONY: wheel test-wheel wheel-windows install-windows test-windows wheel-macos test-arm

TOOLS_SITE = $(shell $(TOOLS)/bin/python -c "import sysconfig; print(sysconfig.get_path('purelib'))")
PYTHON_VERSION := $(shell $(PYTHON) -c "import sys; print('%d.%d' % sys.version_info[:2])")
export PYTHON_TAG := $(subst .,,$(PYTHON_VERSION))
TOOLS := $(CURDIR)/build/tools$(PYTHON_TAG)
QUIET := --quiet --disable-pip-version-check
BUILD_WHEEL := PATH="$(TOOLS)/bin:$$PATH" $(TOOLS)/bin/python -m pip wheel $(QUIET) --no-build-isolation --no-deps .
CMAKE := PATH="$(TOOLS)/bin:$$PATH" cmake
PYTEST := -m pytest -q -rs -o faulthandler_timeout=600 -o faulthandler_exit_on_timeout=true $(PYTEST_ARGS)
export HENKIT_ZIG := $(TOOLS)/zig

# $(call debian,COMMAND,PACKAGES) installs the packages unless the command is there.
debian = command -v $(1) >/dev/null || (apt-get update -qq && apt-get install -qq --no-install-recommends $(2) >/dev/null) \
	|| { echo "This needs $(1), which apt could not install (Debian: $(2))."; exit 1; }

# $(call fetch_python,PLATFORM) unpacks that system's Python into the target's folder.
define fetch_python
@command -v micromamba >/dev/null || { echo "This needs micromamba, to fetch Python for $(1)."; exit 1; }
rm -rf $(@D)
micromamba create --quiet --yes --prefix $(@D) --platform $(1) -c conda-forge python=$(PYTHON_VERSION)
touch $@
endef

# $(call cross_wheel,SYSTEM,TAG,FOLDER,ENDING_OF_THE_MODULE) builds a wheel into dist/.
cross_wheel = rm -f dist/henkit-*-cp$(PYTHON_TAG)-$(2).whl && _PYTHON_HOST_PLATFORM=$(2) $(BUILD_WHEEL) --wheel-dir dist \
	-Cbuild-dir=$(3)/core -Cinstall.strip=false -Ccmake.python-hints=false \
	$(addprefix -Ccmake.define.,CMAKE_TOOLCHAIN_FILE=$(CURDIR)/platforms/zig.cmake CMAKE_SYSTEM_NAME=$(1) \
		PYBIND11_USE_CROSSCOMPILING=ON PYTHON_IS_DEBUG=OFF PYTHON_MODULE_DEBUG_POSTFIX= PYTHON_MODULE_EXTENSION=$(4))

$(TOOLS)/ready:
	$(PYTHON) -m venv $(TOOLS)
	$(TOOLS)/bin/python -m pip install $(QUIET) "pip>=25.1"
	touch $@

.PRECIOUS: $(TOOLS)/group-%
$(TOOLS)/group-%: $(TOOLS)/ready pyproject.toml
	$(TOOLS)/bin/python -m pip install $(QUIET) --group build --group $*
	touch $@

$(HENKIT_ZIG)/cc: | $(TOOLS)/group-cross
	mkdir -p $(@D)
	for tool in c++ ar ranlib rc cc; do \
		printf '#!/bin/sh\nexec "%s" %s "$$@"\n' "$(TOOLS_SITE)/ziglang/zig" $$tool > $(@D)/$$tool; chmod +x $(@D)/$$tool; \
	done

# ---- Linux

LINUX := $(CURDIR)/build/linux

# For the Python that PYTHON names. It ends with the walk, from the wheel alone.
wheel: $(TOOLS)/group-wheel
	rm -rf $(LINUX)/plain $(LINUX)/repaired
	$(BUILD_WHEEL) --wheel-dir $(LINUX)/plain -Cbuild-dir=$(LINUX)/core$(PYTHON_TAG)
	PATH="$(TOOLS)/bin:$$PATH" auditwheel repair --wheel-dir $(LINUX)/repaired $(LINUX)/plain/*.whl
	$(PYTHON) -m venv --clear $(LINUX)/venv
	PATH=$(LINUX)/venv/bin pip install $(QUIET) --only-binary=:all: $(LINUX)/repaired/*.whl
	$(LINUX)/venv/bin/python -m tests.walk
	mkdir -p dist
	cp $(LINUX)/repaired/*.whl dist

test-wheel: wheel
	$(TOOLS)/bin/python -m pip --python $(LINUX)/venv install $(QUIET) --group build --group test
	PATH="$(LINUX)/venv/bin:$$PATH" python $(PYTEST)

# ---- Windows

WINDOWS := $(CURDIR)/build/windows
WINDOWS_PYTHON := $(WINDOWS)/python$(PYTHON_TAG)
WINDOWS_SITE := $(WINDOWS_PYTHON)/Lib/site-packages
WINE := platforms/wine.sh

$(WINDOWS_PYTHON)/ready:
	$(call fetch_python,win-64)

wheel-windows: $(HENKIT_ZIG)/cc $(WINDOWS_PYTHON)/ready
	$(call cross_wheel,Windows,win_amd64,$(WINDOWS),.cp$(PYTHON_TAG)-win_amd64.pyd) \
		-Ccmake.define.Python_INCLUDE_DIR=$(WINDOWS_PYTHON)/include \
		-Ccmake.define.Python_LIBRARY=$(WINDOWS_PYTHON)/libs/python$(PYTHON_TAG).lib

# pip reads a requirement's markers as on Linux, so those for Windows alone are named here.
$(WINDOWS_SITE)/ready: $(WINDOWS_PYTHON)/ready pyproject.toml | $(TOOLS)/ready
	$(PYTHON) -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" \
		> $(WINDOWS)/requirements.txt
	$(TOOLS)/bin/python -m pip install $(QUIET) --root-user-action=ignore --upgrade --target $(WINDOWS_SITE) --platform win_amd64 \
		--only-binary=:all: -r $(WINDOWS)/requirements.txt --group build --group test pip colorama tzdata
	touch $@

$(WINDOWS)/wine/ready: | $(HENKIT_ZIG)/cc
	@$(call debian,wine,wine wine64)
	@mkdir -p $(@D)
	$(WINE) winecfg -v win10
	dll=$(@D)/drive_c/windows/system32/bcryptprimitives.dll; [ -e $$dll ] \
		|| $(HENKIT_ZIG)/cc -target x86_64-windows-gnu -O2 -shared platforms/bcryptprimitives.c -ladvapi32 -o $$dll
	touch $@

install-windows: wheel-windows $(WINDOWS_SITE)/ready $(WINDOWS)/wine/ready
	cp platforms/sitecustomize.py $(WINDOWS_SITE)
	$(WINE) python -m pip install $(QUIET) --no-index --no-deps --force-reinstall dist/henkit-*-cp$(PYTHON_TAG)-win_amd64.whl

# The tests build the examples in C, C++ and Fortran with MinGW's GCC, and run them against the DLL.
test-windows: install-windows
	@$(call debian,x86_64-w64-mingw32-g++-posix,g++-mingw-w64-x86-64-posix)
	@$(call debian,x86_64-w64-mingw32-gfortran-posix,gfortran-mingw-w64-x86-64-posix)
	@$(call debian,pkg-config,pkg-config)
	$(WINE) python -m tests.walk
	$(WINE) python $(PYTEST)

# ---- macOS on ARM

MACOS := $(CURDIR)/build/macos
MACOS_PYTHON := $(MACOS)/python$(PYTHON_TAG)

$(MACOS_PYTHON)/ready:
	$(call fetch_python,osx-arm64)

# It also links the examples in C and C++ against the wheel's library. Nothing here can run any of it.
wheel-macos: $(HENKIT_ZIG)/cc $(MACOS_PYTHON)/ready
	$(call cross_wheel,Darwin,macosx_14_0_arm64,$(MACOS),.cpython-$(PYTHON_TAG)-darwin.so) \
		-Ccmake.define.Python_INCLUDE_DIR=$(MACOS_PYTHON)/include/python$(PYTHON_VERSION)
	$(PYTHON) -m zipfile --extract dist/henkit-*-cp$(PYTHON_TAG)-macosx_14_0_arm64.whl $(MACOS)/unpacked
	$(CMAKE) -S examples/embedding -B $(MACOS)/examples -G Ninja --toolchain $(CURDIR)/platforms/zig.cmake \
		-DCMAKE_SYSTEM_NAME=Darwin -DCMAKE_BUILD_TYPE=Release -DCMAKE_Fortran_COMPILER=NOTFOUND \
		-Dhenkit_DIR=$(MACOS)/unpacked/henkit/lib/cmake/henkit
	$(CMAKE) --build $(MACOS)/examples

# ---- Linux on ARM

# The core's tests on NEON, under QEMU. They are not timed, so they are optimised little.
test-arm: $(TOOLS)/group-build .venv/doctest/ready
	@$(call debian,aarch64-linux-gnu-g++,g++-aarch64-linux-gnu)
	@$(call debian,qemu-aarch64,qemu-user)
	$(CMAKE) -S . -B build/arm -G Ninja --toolchain platforms/arm.cmake -DCMAKE_PREFIX_PATH="$(TOOLS_SITE);$(DOCTEST)/usr" \
		-DHENKIT_TESTS=ON -DHENKIT_WERROR=ON -DHENKIT_INSTALL=OFF -DCMAKE_UNITY_BUILD=ON -DCMAKE_CXX_FLAGS_RELEASE="-O1 -DNDEBUG"
	$(CMAKE) --build build/arm
	$(TOOLS)/bin/ctest --test-dir build/arm --output-on-failure $(CTEST_ARGS)
