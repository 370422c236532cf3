# Where each experiment and figure departs from the paper's text, or settles what the text leaves open.

departure_texts <- list(
  rmse = "The root mean square error (RMSE) is averaged over replicates. The paper's formula omits the sum over them.",
  nif = paste(
    "The network inversion filter (NIF) smooths with the prior that it fitted, and starts its random walk at rest. The",
    "authors' script does neither."
  ),
  signals = c(
    "Diffusion is solved exactly in time, with no flux at x = 0, where the paper uses a numerical solver.",
    paste(
      "FMOU's d is at most 200, and its criterion has the log of the mean squared residual where the text has the log",
      "of the norm. It stops at a change of 1e-6, or after 1,000 iterations on diffusion and 100 on Branin."
    )
  ),
  ellipse = paste(
    "The ellipse is the authors' own, which is set in degrees. It grows north and south by 8 degrees a year,",
    "or 2.4 km a day, where the text says 8 km a day. Its half-axes start at 54 km east to west and 26 km north to",
    "south, where the text's formula has 108 and 36."
  ),
  ellipse_fit = paste(
    "The fits take the 88 epochs as evenly spaced. FMOU stops at a change of 1e-6 or after 50 iterations. Except in",
    "FMOU refined, d is the last that a bisection tried, as the authors have it, and not the text's best match."
  ),
  greens = "If `dir` lacks the authors' Green's matrix for the large mesh, greens_function() computes it.",
  gaps = paste(
    "The gaps are left in, where the authors fill them with random draws. FMOU and NIF take d = 33, the rank of the",
    "authors' slip, because the paper's variance matching depends on how the gaps are filled."
  ),
  published = "A method marked \"published\" is read from the authors' file of rates, and is not fitted here."
)

departures <- function(what) {
  text <- departure_texts
  switch(what,
    table1 = c(
      "The paper states orders of cost and measures nothing. These are this package's times.",
      "NIF filters each mode alone, so an iteration costs O(kn) here. The authors filter all modes together."
    ),
    experiment1 = c(
      "FMOU stops at a change of 1e-8 or after 100 iterations, as the authors have it.",
      paste(
        "Generalized probabilistic principal component analysis (GPPCA) has the exponential kernel, so its model is",
        "FMOU's. Its optimiser here reaches the maximum, so the paper's gap in accuracy does not appear."
      ),
      text$rmse
    ),
    table2 = c("FMOU stops at a change of 1e-6 or after 1,000 iterations, as the authors have it.", text$rmse),
    table3 = c(
      text$signals,
      "\"Matern with sites\" is not the paper's. It has smooth factors, and loadings that are smooth along the rows.",
      "EM-VAR(1) runs 8 iterations on diffusion and 10 on Branin. Its Branin errors are below the paper's.",
      paste(
        "LY1 and LY5 keep 299 factors, so their errors are near the noise's. The paper's 0.10 for LY1 looks like a",
        "misprint of 0.010, and its Branin cells like a mixture of d = 299 and d = 2."
      ),
      text$rmse
    ),
    experiment4 = c(
      paste(
        "The squares of the Green's matrix's singular values are uniform on (0, 1), as the authors have them. The",
        "text draws the singular values themselves, which would give larger errors of slip."
      ),
      "The data have noise variance 1.5, but the fits estimate it, as the authors' do.", text$nif, text$rmse
    ),
    table4 = c(
      text$ellipse, text$ellipse_fit, text$greens,
      paste(
        "The paper's network inversion filter (NIF) has up to 14 times this one's error, most likely because the",
        "authors' script smooths with a prior on the rates other than the one it fitted, and starts its random walk",
        "with a large variance."
      ),
      text$rmse
    ),
    cascadia = c(
      text$gaps, text$greens, text$nif,
      paste(
        "Negative rates stay in each five-day mean, as in the authors' file, though the text sets them to zero. The",
        "third of the 16 windows is left out of the share of tremor, as they leave it."
      ),
      "Modified NIF has this package's defaults, because the authors' settings are not recorded.", text$published,
      "Neither these fits nor the authors' files show the paper's lead for FMOU over modified NIF."
    ),
    figure3 = c(
      "The text names neither the series nor its length. This is the first series, with n = 100.",
      "The band is 1.96 standard deviations each way. The paper's formula has the variance in their place."
    ),
    figure4 = c(text$signals, "Estimates beyond the range of the truth take the colour of its nearer end."),
    figure6 = c(
      text$ellipse, text$ellipse_fit, text$greens, text$nif, "The text does not name its three weeks."
    ),
    figure7 = c(
      text$gaps, text$greens,
      paste(
        "The paper ends the record on 30 August, but the files' last epoch is 10 September. The arrows run between",
        "means of three epochs at each end, less the motion of the reference frame."
      ),
      "The text does not name its six stations. The slip moves these most, of those read on 90% of the days."
    ),
    figure9 = c(
      text$gaps, text$greens, text$nif, text$published,
      "Negative rates are set to zero after the seven-day mean is taken, where the text does so before.",
      "The text names only the last of these weeks. The others are its \"early June\" and \"early August\"."
    )
  )
}

print_departures <- function(what) {
  cat("Departures from the paper, and settings that it does not state:\n")
  cat(strwrap(paste("-", departures(what)), exdent = 2), sep = "\n")
}
