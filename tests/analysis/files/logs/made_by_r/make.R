# Writes the made-up files beside it: Rscript make.R
labelled <- function(codes, labels, ...) {
  structure(codes, labels = labels, ..., class = c("haven_labelled_spss", "haven_labelled", "double"))
}
study <- data.frame(
  id = c("007", "008", "009", "010", NA),
  day = as.Date(c("2024-03-02", "2024-03-02", "2024-03-01", "2024-03-01", "2024-03-01")),
  timestamp = as.POSIXct("2024-03-01 10:00:00", tz = "UTC") + c(90000, 86400, 2, 1, 0),
  group = factor(c("control", "café", "control", "café", "café")),
  clicked = c(TRUE, FALSE, NA, TRUE, TRUE),
  count = c(1L, NA, 3L, 4L, 5L),
  amount = factor(c("10", "20", "10", "30", NA))
)
study$cond <- labelled(c(1, 2, 1, 2, 2), c(Control = 1, Letter = 2))
study$rating <- labelled(c(2, 5, 9, -1, 4), c(Low = 1, High = 5), na_values = 9, na_range = c(-9, -1))
study$z <- scale(c(1, 2, 3, 4, 5))
class(study) <- c("tbl_df", "tbl", "data.frame")
pilot <- data.frame(arm = c("control", "new"), reward = c(1.5, 2.5))
saveRDS(study, "study.rds")
saveRDS(pilot, "ascii.rds", ascii = TRUE, compress = FALSE)
save(study, pilot, file = "two.rda", compress = "xz")
alpha <- 0.05
save(pilot, alpha, file = "one.rda", compress = "bzip2", version = 2)
saveRDS(1:3, "vector.rds")

# Needs the package bit64, and R 4.5 or later for zstd.
odd <- data.frame(arm = c("control", "new", "new", "control"), score = 1:4, score = 5:8, check.names = FALSE)
odd$big <- bit64::as.integer64(c("2", "-3", NA, "0"))
odd$id <- bit64::as.integer64(c("9007199254740993", "9007199254740992", "1", "2"))
odd$level <- addNA(factor(c("10", NA, "30", "10")))
odd$timestamp <- as.POSIXlt(c("2024-03-02 10:00:00", "2024-03-01 23:59:59", "2024-03-01 09:00:00", "2024-03-03 00:00:00"), tz = "UTC")
odd$wave <- c(1, 1, 1, 1)
odd$code <- list(sum, function(x) x, 1, 2)
odd$listed <- list(1.5, NULL, NA, 4L)
saveRDS(odd, "odd.rds")
saveRDS(odd[c("arm", "big")], "ascii64.rds", ascii = TRUE, compress = FALSE)
saveRDS(pilot, "zstd.rds", compress = "zstd")
double <- function(x) 2 * x
compiled <- compiler::cmpfun(function(x) for (i in x) print(i))
model <- lm(reward ~ arm, pilot)
save(double, pilot, compiled, model, file = "workspace.RData")
bytes <- as.raw(1:3)
save(pilot, bytes, file = "raw.RData")
saveRDS(list(pilot = pilot, note = "a list"), "list.rds")
