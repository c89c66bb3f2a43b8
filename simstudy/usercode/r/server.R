# The R process of a worker: it runs users' scripts, and calls their functions on request.
#
# A request is a list of its kind and arguments. A reply is a list of its kind, its content and the
# warnings, all without attributes. This code lives outside the global environment, which belongs
# to the user's script, and sees only base R, so no definition of the user's can change it.

serve <- local(envir = new.env(parent = baseenv()), {
  # The connection ----

  address <- strsplit(Sys.getenv("SIMSTUDY_R_ADDRESS"), " ")[[1]]
  Sys.unsetenv("SIMSTUDY_R_ADDRESS")
  connection <- NULL

  # A user's closeAllConnections() closes ours too, and its number may then go to another.
  is_connected <- function() {
    !is.null(connection) && connection %in% getAllConnections() &&
      identical(attr(getConnection(connection), "conn_id"), attr(connection, "conn_id"))
  }

  connect <- function() {
    connection <<- socketConnection(
      "127.0.0.1", as.integer(address[1]), blocking = TRUE, open = "r+b", timeout = 30 * 86400
    )
    writeBin(charToRaw(address[2]), connection)
  }

  pack <- function(value) serialize(value, NULL, xdr = FALSE, version = 2)

  send <- function(reply) {
    content <- pack(reply)  # first, since this runs the call that the reply is to
    if (!is_connected()) connect()
    writeBin(c(writeBin(length(content), raw(), endian = "little"), content), connection)
  }

  receive <- function() {
    size <- readBin(connection, "integer", endian = "little")
    if (!length(size)) quit("no")
    unserialize(readBin(connection, "raw", size))
  }

  # Values, as from_r in values.py reads them ----

  texts <- function(values) enc2utf8(as.character(values))

  bare <- function(vector) {
    attributes(vector) <- NULL
    if (is.character(vector)) enc2utf8(vector) else vector
  }

  is_simple <- function(value) {
    !isS4(value) && typeof(value) %in% c("double", "integer", "logical", "character")
  }

  are_distinct <- function(names) !anyNA(names) && all(nzchar(names)) && !anyDuplicated(names)

  is_table <- function(value) {
    is.data.frame(value) && are_distinct(names(value)) &&
      all(vapply(value, function(column) is_simple(column) && length(column) == nrow(value), NA))
  }

  describe_column <- function(column) {
    if (is.factor(column) && !anyNA(levels(column))) {
      list("factor", bare(column), texts(levels(column)), is.ordered(column))
    } else if (inherits(column, c("Date", "POSIXct"))) {
      list("time", as.double(column) * if (inherits(column, "Date")) 86400 else 1)
    } else {
      list("vector", if (is.factor(column)) texts(column) else bare(column))
    }
  }

  describe_frame <- function(frame, row_names, serialized) {
    list("frame", texts(names(frame)), bare(lapply(frame, describe_column)), row_names, serialized)
  }

  describe_list <- function(values, describe) {
    list("list", if (!is.null(names(values))) texts(names(values)), bare(lapply(values, describe)))
  }

  describe_object <- function(value, serialized) list("object", texts(class(value)[1]), serialized)

  describe_sample <- function(value) {
    has_only <- function(...) all(names(attributes(value)) %in% c(...))
    if (is.null(value)) {
      NULL
    } else if (is_table(value)) {
      describe_frame(value, NULL, pack(value))
    } else if (is.factor(value) && has_only("levels", "class") || is_simple(value) && has_only()) {
      describe_column(value)
    } else if (is_simple(value) && !is.factor(value)) {
      shape <- if (is.null(dim(value))) length(value) else bare(dim(value))
      is_plain <- has_only("dim") && length(shape) > 1 && (is.double(value) || !anyNA(value))
      list("array", bare(value), shape, if (!is_plain) pack(value))
    } else if (typeof(value) == "list" && has_only("names") && are_distinct(names(value))) {
      describe_list(value, describe_sample)
    } else {
      describe_object(value, pack(value))
    }
  }

  describe_result <- function(value, is_whole = TRUE) {
    if (is.factor(value)) value <- as.character(value)
    # The ends of an interval, as quantile() and confint() name them.
    is_interval <- is_whole && is.numeric(value) && length(value) == 2 &&
      all(endsWith(c(names(value), colnames(value), character()), "%"))
    if (is_interval) return(list("vector", bare(value)))
    if (is_whole && is.matrix(value) && !is.null(colnames(value))) value <- as.data.frame(value)
    if (!is_whole && is.matrix(value) && is_simple(value)) value <- drop(value)
    if (is.null(value)) {
      NULL
    } else if (is_table(value)) {
      has_labels <- nrow(value) > 1 && is.character(attr(value, "row.names"))
      describe_frame(value, if (has_labels) texts(row.names(value)), NULL)
    } else if (!is_simple(value) && (is.object(value) || typeof(value) != "list")) {
      describe_object(value, raw())
    } else if (!are_distinct(names(value)) && (is_whole || length(value) > 1)) {
      list("object", texts(paste(class(value)[1], "with empty or repeated names")), raw())
    } else if (is.list(value)) {
      describe_list(value, function(element) describe_result(element, is_whole = FALSE))
    } else if (length(dim(value)) > 1) {
      list("array", bare(value), bare(dim(value)), NULL)
    } else if (!is.null(names(value)) && (is_whole || length(value) > 1)) {
      list("named vector", texts(names(value)), bare(value))
    } else {
      list("vector", bare(value))
    }
  }

  restore <- function(value) {
    if (inherits(value, "simstudy_serialized")) return(unserialize(value))
    if (is.list(value) && !is.object(value)) lapply(value, restore) else value
  }

  # Errors and warnings ----

  place_of <- function(srcref) paste0(attr(srcref, "srcfile")$filename, ", line ", srcref[1])

  # The calls between `run_users_code` and the error, each with its line where that is known.
  traceback_of <- function(error, calls) {
    heads <- vapply(calls, function(call) if (is.name(call[[1]])) texts(call[[1]]) else "", "")
    first <- match("run_users_code", heads, length(calls)) + 3  # past eval's two frames
    last <- min(length(calls), which(heads == ".handleSimpleError")) - 1
    if (first > last) return(character())
    # An error in one of R's primitives has no call on the stack, but its handler knows the line.
    if (heads[last] != "stop" && is.call(conditionCall(error))) {
      last <- last + 1
      calls[[last]] <- structure(conditionCall(error), srcref = attr(calls[[last]], "srcref"))
    }
    vapply(utils::tail(calls[first:last], 50), USE.NAMES = FALSE, FUN.VALUE = "", function(call) {
      srcref <- attr(call, "srcref")
      shown <- strtrim(deparse(call, nlines = 1), 100)
      texts(if (is.null(srcref)) shown else paste0(shown, " at ", place_of(srcref)))
    })
  }

  run_users_code <- function(code, environment) eval(code, environment)

  reply_with <- function(content) {
    warnings <- calls <- character()
    on_warning <- function(warning) {
      if (getOption("warn") < 2) {  # from 2 on, R makes it an error
        if (getOption("warn") >= 0) warnings <<- union(warnings, texts(conditionMessage(warning)))
        if (!is.null(findRestart("muffleWarning"))) invokeRestart("muffleWarning")
      }
    }
    on_error <- function(error) calls <<- traceback_of(error, as.list(sys.calls()))
    reply <- tryCatch(
      list("value", withCallingHandlers(content, warning = on_warning, error = on_error)),
      error = function(error) {
        message <- texts(paste(conditionMessage(error), collapse = " "))
        message <- sub("^C stack usage +[0-9]+", "C stack usage", message)  # it varies by chance
        kind <- if (inherits(error, "packageNotFoundError")) "package" else "other"
        if (grepl("^cannot allocate|memory (exhausted|limit)", message)) kind <- "memory"
        list(kind, list(message, calls))
      }
    )
    c(reply, list(warnings))
  }

  # Scripts ----
  #
  # Each has the global environment, the attached packages, the options and the working folder to
  # itself. So no result depends on which other scripts a worker has run, or in what order.

  scripts <- list()  # by path
  active_path <- NULL
  start_folder <- getwd()
  start_search <- search()
  start_globals <- as.list(globalenv(), all.names = TRUE)
  statements <- NULL  # while a script is loaded, those that it has run, each with its place

  attached <- function() setdiff(search(), start_search)

  # Returns the options that differ from `before`, with the values that they had then.
  changed_options <- function(before) {
    before[!mapply(identical, before, as.list(.Options)[names(before)])]
  }

  leave_script <- function() {
    if (is.null(active_path)) return()
    script <- scripts[[active_path]]
    script$globals <- as.list(globalenv(), all.names = TRUE)
    script$attached <- sapply(attached(), as.environment, simplify = FALSE)
    scripts[[active_path]] <<- script
    rm(list = names(script$globals), envir = globalenv())
    for (name in names(script$attached)) {
      suppressWarnings(detach(name, character.only = TRUE, force = TRUE))
    }
    options(as.list(script$replaced_options))
    setwd(start_folder)
    active_path <<- NULL
  }

  enter_script <- function(path) {
    if (identical(path, active_path)) return()
    leave_script()
    script <- scripts[[path]]
    list2env(script$globals, globalenv())
    for (name in rev(names(script$attached))) {
      if (startsWith(name, "package:")) {
        suppressMessages(attachNamespace(sub("package:", "", name)))
      } else {
        attach(script$attached[[name]], name = name, warn.conflicts = FALSE)
      }
    }
    options(as.list(script$options))
    setwd(script$folder)
    active_path <<- path
  }

  run_text <- function(path, text, environment) {
    lines <- strsplit(text, "\n", fixed = TRUE)[[1]]
    code <- tryCatch(
      parse(text = lines, srcfile = srcfilecopy(path, lines), keep.source = TRUE),
      error = function(error) stop(sub("\n.*", "", conditionMessage(error)), call. = FALSE)
    )
    value <- NULL
    for (index in seq_along(code)) {
      if (!is.null(statements)) {
        statements[[length(statements) + 1]] <<- list(code[[index]], attr(code, "srcref")[[index]])
      }
      value <- run_users_code(code[[index]], environment)
    }
    invisible(list(value = value, visible = FALSE))
  }

  # Python supplies each sourced file. So it knows which to watch, and a worker needs no copy.
  run_file <- function(file, environment, chdir, otherwise) {
    if (!is.character(file)) return(otherwise)
    is_from_elsewhere <- getwd() != start_folder && !grepl("^([/\\\\~]|[A-Za-z]:)", file)
    send(list("source", texts(if (is_from_elsewhere) file.path(getwd(), file) else file)))
    supplied <- receive()
    if (is.null(supplied)) {
      if (grepl("://", file, fixed = TRUE)) return(otherwise)
      stop("cannot find ", file, " beside the script or in the working folder", call. = FALSE)
    }
    if (chdir && dir.exists(dirname(supplied[[1]]))) {
      folder <- setwd(dirname(supplied[[1]]))
      on.exit(setwd(folder))
    }
    run_text(supplied[[1]], supplied[[2]], environment)
  }

  plain_source <- source
  watched_source <- function(file, local = FALSE, ..., chdir = FALSE) {
    if (!is.environment(local)) local <- if (local) parent.frame() else globalenv()
    if (missing(file)) return(plain_source(local = local, ...))
    run_file(file, local, chdir, plain_source(file, local, ..., chdir = chdir))
  }
  watched_sys_source <- function(file, envir = baseenv(), chdir = FALSE, ...) {
    run_file(file, envir, chdir, sys.source(file, envir, chdir, ...))
  }

  load_script <- function(path, text) {
    leave_script()
    scripts[[path]] <<- list(globals = start_globals, folder = start_folder)
    enter_script(path)
    before <- as.list(.Options)
    statements <<- list()
    on.exit({
      replaced <- changed_options(before)
      set <- union(names(replaced), setdiff(names(.Options), names(before)))
      scripts[[path]][c("replaced_options", "options", "folder")] <<-
        list(replaced, as.list(.Options)[set], getwd())
      statements <<- NULL
      close_outputs()
    })
    # What a script draws as it is run must be the same in every worker.
    set.seed(1, "Mersenne-Twister", "Inversion", "Rejection")
    withCallingHandlers(
      suppressPackageStartupMessages(run_text(path, text, globalenv())),
      error = function(error) if (length(statements)) stop(placed(error), call. = FALSE)
    )
    of_script <- c(
      sub("package:", "", grep("^package:", attached(), value = TRUE)),
      unlist(lapply(statements, function(run) packages_in(run[[1]], within_functions = FALSE)))
    )
    functions <- Filter(is.function, as.list(globalenv(), all.names = TRUE, sorted = TRUE))
    bare(lapply(names(functions), describe_function, functions, of_script))
  }

  placed <- function(error) {
    message <- conditionMessage(error)
    if (inherits(error, "packageNotFoundError")) {
      message <- sprintf('%s; in R, run install.packages("%s")', message, error$package)
    }
    paste0(place_of(statements[[length(statements)]][[2]]), ": ", message)
  }

  # Functions ----

  # Returns the packages that code names, each under the name of the function that names it.
  packages_in <- function(code, within_functions = TRUE) {
    if (!is.call(code) && !is.pairlist(code)) return(NULL)
    caller <- if (is.call(code) && is.name(code[[1]])) texts(code[[1]]) else ""
    if (caller == "function" && !within_functions) return(NULL)
    takes_name <- caller %in% c("::", ":::", "library", "require") && is.null(code$character.only)
    takes_text <- takes_name || caller %in% c("requireNamespace", "loadNamespace")
    if (takes_text && length(code) > 1) {
      is_literal <- is.character(code[[2]]) || takes_name && is.name(code[[2]])
      return(if (is_literal) structure(texts(code[[2]]), names = caller))
    }
    unlist(lapply(bare(as.list(code)), packages_in, within_functions))
  }

  reachable_from <- function(name, functions) {
    repeat {
      mentioned <- unlist(lapply(functions[name], function(f) all.names(body(f))))
      more <- setdiff(intersect(mentioned, names(functions)), name)
      if (!length(more)) return(functions[name])
      name <- c(name, more)
    }
  }

  # A default is told to Python, for formulas and `setting`, if it is the same in every call.
  constant_defaults <- function(defaults) {
    arithmetic <- c("c", "(", "+", "-", "*", "/", "^", ":", "log", "exp", "sqrt", "rep", "pi")
    is_constant <- vapply(defaults, function(code) all(all.names(code) %in% arithmetic), NA)
    values <- lapply(defaults[is_constant], function(code) try(eval(code, baseenv()), TRUE))
    values <- Filter(function(value) is_simple(value) && is.null(attributes(value)), values)
    list("list", texts(names(values)), bare(lapply(values, describe_column)))
  }

  describe_function <- function(name, functions, of_script) {
    parameters <- as.list(formals(args(functions[[name]])))
    has_default <- vapply(parameters, function(code) !identical(code, quote(expr = )), NA)
    code <- deparse(body(functions[[name]]))
    is_checked <- vapply(names(parameters), FUN.VALUE = NA, function(parameter) {
      any(grepl(paste0("missing(", parameter, ")"), code, fixed = TRUE))
    })
    reachable <- reachable_from(name, functions)
    seeding <- Filter(function(f) "set.seed" %in% all.names(body(f)), reachable)
    named <- unlist(lapply(bare(reachable), function(f) packages_in(body(f))))
    optional <- named[names(named) %in% c("require", "requireNamespace")]
    list(
      texts(name), texts(names(parameters)), texts(names(parameters)[has_default | is_checked]),
      constant_defaults(parameters[has_default]),
      texts(unique(c(of_script, named))), texts(setdiff(named, optional)), texts(names(seeding))
    )
  }

  # Loads packages ahead of the calls, whose time limit is not meant for that. Returns those that
  # have loaded and all that they import, less R's own, and then those that have not.
  load_packages <- function(wanted) {
    has_loaded <- vapply(wanted, USE.NAMES = FALSE, FUN.VALUE = NA, function(package) {
      suppressWarnings(suppressMessages(requireNamespace(package, quietly = TRUE)))
    })
    packages <- wanted[has_loaded]
    repeat {
      imported <- unlist(lapply(packages, function(package) names(getNamespaceImports(package))))
      more <- setdiff(imported, c(packages, ""))
      if (!length(more)) break
      packages <- c(packages, more)
    }
    is_part_of_r <- vapply(packages, FUN.VALUE = NA, function(package) {
      identical(utils::packageDescription(package, fields = "Priority"), "base")
    })
    list(texts(packages[!is_part_of_r]), texts(wanted[!has_loaded]))
  }

  close_outputs <- function() {
    while (sink.number()) sink()
    if (.Device != "null device") grDevices::graphics.off()
  }

  call_function <- function(path, name, arguments, state) {
    enter_script(path)
    before <- as.list(.Options)
    namespaces <- length(loadedNamespaces())
    on.exit({
      if (!identical(before, as.list(.Options))) {
        options(changed_options(before))
        # A package that the call has loaded may need the options that it has added.
        has_loaded <- length(loadedNamespaces()) > namespaces
        added <- if (!has_loaded) setdiff(names(.Options), names(before))
        options(sapply(added, function(option) NULL, simplify = FALSE))
      }
      setwd(scripts[[path]]$folder)
      close_outputs()
    })
    # The call names its arguments' values, so that no traceback or model holds them as text.
    variables <- names(arguments)
    variables[!nzchar(variables)] <- "dat"
    variables[variables == name] <- paste0(name, "_")
    symbols <- structure(lapply(variables, as.name), names = names(arguments))
    values <- list2env(structure(restore(arguments), names = variables), parent = globalenv())
    # 10403 stands for R's default generators, and 624 for a state of which nothing is left over.
    assign(".Random.seed", c(10403L, 624L, state), globalenv())
    run_users_code(as.call(c(as.name(name), symbols)), values)
  }

  # The start ----

  for (locale in c("C.UTF-8", "en_US.UTF-8")) {
    if (!l10n_info()[["UTF-8"]]) suppressWarnings(Sys.setlocale("LC_CTYPE", locale))
  }
  options(device = function(...) grDevices::pdf(NULL))  # or else plot() would write a file
  unlockBinding("source", baseenv())
  assign("source", watched_source, baseenv())
  assign("sys.source", watched_sys_source, .AutoloadEnv)  # not in base: it also loads packages

  answer <- function(request) {
    if (request[[1]] == "load") return(load_script(request[[2]], request[[3]]))
    if (request[[1]] == "packages") return(load_packages(request[[2]]))
    value <- call_function(request[[2]], request[[3]], request[[4]], request[[5]])
    switch(request[[1]],
      result = describe_result(value),
      sample = describe_sample(value),
      `sample for R` = describe_object(value, pack(value))
    )
  }

  function() {
    rm("serve", envir = globalenv())
    connect()
    repeat {
      request <- receive()
      send(reply_with(answer(request)))
    }
  }
})

serve()  # by its name, or else R's report of a crash would quote this whole file
