package bygg;

import java.io.IOException;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Path;
import java.util.List;
import javax.tools.ForwardingJavaFileManager;
import javax.tools.JavaFileManager;
import javax.tools.StandardLocation;

/** A file manager that gives one compile its processors, which see the JDK and none of our classes. */
final class ProcessorFiles extends ForwardingJavaFileManager<JavaFileManager> {
  private final URLClassLoader loader;

  ProcessorFiles(JavaFileManager files, URLClassLoader loader) {
    super(files);
    this.loader = loader;
    // The thread ends with the request, so this needs no undoing.
    Thread.currentThread().setContextClassLoader(loader);
  }

  /** Loads the processors anew. */
  static ProcessorFiles isolated(JavaFileManager files, List<Path> processors) throws IOException, BadRequestException {
    // Opening them names a broken jar, which a class loader would pass over in silence.
    new Libraries(processors).close();
    // The platform loader reaches every module of the JDK, javac's included, but not the class path.
    return new ProcessorFiles(files, new URLClassLoader(urlsOf(processors), ClassLoader.getPlatformClassLoader()));
  }

  static URL[] urlsOf(List<Path> paths) throws IOException {
    URL[] urls = new URL[paths.size()];
    for (int i = 0; i < urls.length; i++) urls[i] = paths.get(i).toUri().toURL();
    return urls;
  }

  @Override
  public ClassLoader getClassLoader(Location location) {
    return location == StandardLocation.ANNOTATION_PROCESSOR_PATH ? loader : super.getClassLoader(location);
  }

  @Override
  public void close() throws IOException {
    loader.close();
  }
}
