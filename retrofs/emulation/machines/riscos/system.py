"""Wires the kernel's parts to the modules and the drive, and starts them in order."""

from retrofs.emulation.machines.riscos.console import Console
from retrofs.emulation.machines.riscos.drive import Drive
from retrofs.emulation.machines.riscos.environment import Environment
from retrofs.emulation.machines.riscos.files import Files
from retrofs.emulation.machines.riscos.kernel import Kernel
from retrofs.emulation.machines.riscos.media import Medium
from retrofs.emulation.machines.riscos.messages import Messages
from retrofs.emulation.machines.riscos.modules import Modules
from retrofs.emulation.machines.riscos.releases import Release
from retrofs.emulation.machines.riscos.shell import Shell
from retrofs.emulation.machines.riscos.territory import Territory
from retrofs.emulation.machines.riscos.variables import Variables
from retrofs.media.device import BlockDevice


class System:
    """RISC OS from one power-on to the next. It reads the disc only when first asked to."""

    def __init__(self, release: Release, disk: BlockDevice, medium: Medium) -> None:
        kernel = Kernel(release.module_area)
        self.console = Console(kernel)
        self.modules = Modules(kernel)
        Environment(kernel)
        Territory(kernel)
        Messages(kernel, Variables(kernel), release.messages)
        for address, image in release.images.items():
            kernel.memory.write(address, image)
        for title, address in release.modules.items():
            self.modules.start(title, address)
        Drive(kernel, disk, medium).attach()
        self.files = Files(kernel, medium)
        self.files.select()
        self.shell = Shell(kernel, self.modules, self.console, self.files)
        if self.modules.version("FileCore") == "2.98" and not medium.has_new_map:
            # It passes byte addresses to a routine that takes sector numbers.
            self.shell.withheld["Compact"] = "FileCore 2.98 cannot compact an old map: use 3.10"
