"""All that runs inside a cycle. Installs as `pmctl._ext`."""

from pmctl._pickles import alias_released_modules

alias_released_modules()
