# Ctrl-C waits until cli has drawn, since a half-made bar cannot be closed.
advance_bar <- function(bar, share) {
  if (!is.null(bar)) {
    suspendInterrupts(cli::cli_progress_update(id = bar, set = min(999, round(1000 * share))))
  }
}
