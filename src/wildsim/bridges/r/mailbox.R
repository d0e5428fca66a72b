# R's side of the talk with wildsim. processes/mailbox.py describes it.

ANSWER <- 1
WORKING <- 2
END <- 4
answers <- NULL # the open connection
answers_path <- NULL

# These are used for every call, and base R's checks of their arguments take as long as a quick fit.
as_bytes <- function(x) .Internal(serialize(x, NULL, 3L, 2L, NULL)) # xdr = FALSE, version = 2
from_bytes <- function(bytes) .Internal(unserialize(bytes, NULL))
put <- function(x) .Internal(writeBin(x, answers, NA_integer_, FALSE, FALSE))
clock <- function() .Internal(Sys.time())

# A user's code may close every connection, and then open another that gets the same number.
answers_are_open <- function() {
  any(getAllConnections() == unclass(answers)) &&
    identical(attr(getConnection(answers), "conn_id"), attr(answers, "conn_id"))
}

send <- function(kind, seconds = 0, value = NULL, data = NULL, notes = NULL) {
  if (is.null(answers) || !answers_are_open()) answers <<- open_file(answers_path, "ab", raw = TRUE)
  put(c(kind, seconds, length(value), length(data), length(notes)))
  if (length(value)) put(value)
  if (length(data)) put(data)
  if (length(notes)) put(notes)
  flush.connection(answers)
}

serve_requests <- function(folder, handlers) {
  number <- 0
  repeat {
    number <- number + 1
    path <- file.path(folder, sprintf("%d.request", number))
    waited <- 0
    while (!file.exists(path)) {
      if (!dir.exists(folder)) return(invisible())
      Sys.sleep(nap <- max(min(waited / 8, max(0.004, waited / 100), 0.05), 5e-5))
      waited <- waited + nap
    }
    connection <- open_file(path, "rb", raw = TRUE)
    request <- unserialize(connection)
    close(connection)
    answers_path <<- file.path(folder, sprintf("%d.answers", number))
    do.call(handlers[[request$what]], request$with, quote = TRUE)
    flush(stdout())
    send(END)
    close(answers)
    answers <<- NULL
    unlink(path, expand = FALSE)
  }
}
