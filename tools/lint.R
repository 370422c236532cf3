# Lints every R file and vignette. The installed package tells lintr which names exist.
lints <- c(lintr::lint_package(), lintr::lint_dir("tools"), lintr::lint_dir("bench"))
for (lint in lints) {
  print(lint)
}
quit(status = length(lints) > 0)
