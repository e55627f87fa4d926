package bygg;

import static java.nio.charset.StandardCharsets.UTF_8;

import bygg.javac.Hooks;
import bygg.observer.Observer;
import java.io.IOException;
import java.io.PrintWriter;
import java.net.URLClassLoader;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import javax.tools.Diagnostic;
import javax.tools.JavaCompiler;
import javax.tools.JavaFileManager;
import javax.tools.JavaFileObject;
import javax.tools.StandardJavaFileManager;
import javax.tools.StandardLocation;
import javax.tools.ToolProvider;

/**
 * One run of javac. It has a file manager of its own, because a file manager remembers jars by their paths.
 *
 * It behaves as Maven's compiler plugin does, unless the request is strict. Nothing observes a strict compile, so it must
 * read only its inputs. It also fails on bytes outside the encoding, which Maven only reports unless it forks.
 */
final class Compilation {
  static final JavaCompiler COMPILER = ToolProvider.getSystemJavaCompiler();

  /** Null unless the request asks for findings, and this JDK allows them. */
  final Hooks hooks;
  private final Request request;
  private final Findings findings;
  private final boolean isStrict;
  private final PrintWriter out;
  private boolean hasUnreadableFile;

  Compilation(Request request, Log log, Findings findings) {
    this.request = request;
    this.findings = findings;
    this.isStrict = request.has("strict");
    this.out = new PrintWriter(log, true, UTF_8);
    hooks = request.has("findings") ? newHooks() : null;
  }

  private Hooks newHooks() {
    try {
      return new Hooks(this::report, Charset.forName(request.text("encoding")), Observer::setMuted);
    } catch (LinkageError | IllegalArgumentException unusable) {
      // The compile then counts as having used all of its class path, or reports the bad encoding itself.
      return null;
    }
  }

  /** Returns whether it succeeded. */
  boolean run() throws IOException, BadRequestException {
    ModulePaths paths = new ModulePaths(request);
    List<String> args = new ArrayList<>(request.texts("args"));
    args.addAll(paths.args);
    if (paths.isModular) findings.add("modular", "", "");
    if (args.stream().anyMatch(arg -> arg.startsWith("--patch-module"))) findings.add("patched", "", "");
    if (request.has("recordsArgs")) CompilerExtras.writeModuleArgs(request, args);
    List<String> options = new ArrayList<>(request.texts("flags"));
    options.addAll(args);
    if (!request.has("runsCode")) options.add("-proc:none");
    // Otherwise javac starts with the names of an earlier compile in this JVM, and their order can show in the code.
    options.add("-XDuseUnsharedTable=true");

    try (StandardJavaFileManager files = hooks != null ? hooks.files() : COMPILER.getStandardFileManager(this::report, Locale.ROOT, charset())) {
      setLocations(files, paths, options);
      Iterable<? extends JavaFileObject> sources = files.getJavaFileObjects(request.paths("sources").toArray(new Path[0]));
      try (JavaFileManager withProcessors = withProcessors(files, options)) {
        JavaCompiler.CompilationTask task =
            hooks != null ? hooks.task(out, withProcessors, options, sources) : COMPILER.getTask(out, withProcessors, null, options, null, sources);
        if (!task.call()) return false;
      }
    } catch (IllegalArgumentException | IllegalStateException error) {
      String cause = String.valueOf(error.getMessage()), javac = "javac " + Runtime.version().feature();
      if (isStrict) throw new BadRequestException(javac + ": " + cause.replaceFirst("^error: ", "") + "; check \"release\" and \"args\"");
      out.println(cause + " (" + javac + ")");
      return false;
    } catch (RuntimeException error) {
      // This is how javac passes on what a processor or plugin threw.
      if (error.getCause() == null || !request.has("runsCode")) throw error;
      out.println("error: an annotation processor or compiler plugin failed");
      error.getCause().printStackTrace(out);
      return false;
    } finally {
      out.flush();
    }
    if (request.has("packageVersion")) CompilerExtras.writePackageInfos(request);
    return !(hasUnreadableFile && (isStrict || request.has("checksEncoding")));
  }

  /** Sets every location that would otherwise default to this JVM's own class path. */
  private void setLocations(StandardJavaFileManager files, ModulePaths paths, List<String> options) throws IOException, BadRequestException {
    files.setLocationFromPaths(StandardLocation.CLASS_OUTPUT, List.of(request.path("output")));
    if (request.has("generated")) files.setLocationFromPaths(StandardLocation.SOURCE_OUTPUT, List.of(request.path("generated")));
    // javac wants a module's sources to lie on the source path, if there is one. A strict compile has no roots.
    if (!isStrict || !request.has("modules")) files.setLocationFromPaths(StandardLocation.SOURCE_PATH, request.paths("roots"));
    if (hooks != null) setTrackedClassPath(files, paths);
    else files.setLocationFromPaths(StandardLocation.CLASS_PATH, paths.classPath);
    if (isStrict) checkClassPath(files, paths.classPath);
    if (paths.modulePath.isEmpty()) return;
    if (!isStrict) options.addAll(0, List.of("--module-path", ModulePaths.join(paths.modulePath)));
    else {
      try {
        files.setLocationFromPaths(StandardLocation.MODULE_PATH, paths.modulePath);
      } catch (IllegalArgumentException error) {
        throw new BadRequestException(error.getMessage() + " cannot be on the module path; give it a name that ends in .jar");
      }
    }
  }

  private void setTrackedClassPath(StandardJavaFileManager files, ModulePaths paths) throws IOException {
    boolean was = Observer.setMuted(true);
    try {
      files.setLocationFromPaths(StandardLocation.CLASS_PATH, paths.classPath);
    } finally {
      Observer.setMuted(was);
    }
    // The worker does not know the entries that come from the jars' manifests.
    Set<Path> given = new HashSet<>(paths.classPath);
    for (Path path : files.getLocationAsPaths(StandardLocation.CLASS_PATH)) if (!given.contains(path)) Observer.note("tree", path.toString());
    if (!request.has("earlier")) return;
    StandardLocation own = paths.isModular ? StandardLocation.CLASS_OUTPUT : StandardLocation.CLASS_PATH;
    hooks.showEarlier(own, request.path("earlier"), new HashSet<>(request.texts("replaced")));
  }

  /** javac adds what each jar's manifest names to the class path, right after that jar. */
  private void checkClassPath(StandardJavaFileManager files, List<Path> libraries) throws IOException, BadRequestException {
    Path library = null;
    for (Path path : files.getLocationAsPaths(StandardLocation.CLASS_PATH)) {
      if (libraries.contains(path)) library = path;
      else if (Files.exists(path) && !path.toRealPath().startsWith(request.path("root"))) {
        throw new BadRequestException(
            "the Class-Path of " + library + " leads to " + path + ", which is not an input; remove it from that jar's manifest");
      }
    }
  }

  private JavaFileManager withProcessors(StandardJavaFileManager files, List<String> options) throws IOException, BadRequestException {
    List<Path> processors = request.paths("processors");
    if (processors.isEmpty()) return files;
    files.setLocationFromPaths(StandardLocation.ANNOTATION_PROCESSOR_PATH, processors);
    if (isStrict) return ProcessorFiles.isolated(files, processors);
    URLClassLoader cached = ErrorProneCache.loaderFor(processors, options);
    return cached == null ? files : new ProcessorFiles(files, cached);
  }

  private Charset charset() throws BadRequestException {
    try {
      return Charset.forName(request.text("encoding"));
    } catch (IllegalArgumentException error) {
      if (!isStrict) throw error;
      throw new BadRequestException("there is no encoding \"" + request.text("encoding") + "\"; use one such as UTF-8");
    }
  }

  /** The file manager's errors, such as bytes outside the encoding, do not count as the task's. */
  private void report(Diagnostic<? extends JavaFileObject> diagnostic) {
    out.println(diagnostic);
    if (diagnostic.getKind() == Diagnostic.Kind.ERROR) hasUnreadableFile = true;
  }
}
