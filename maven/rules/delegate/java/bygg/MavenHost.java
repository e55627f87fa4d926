package bygg;

import bygg.observer.Observer;
import java.io.IOException;
import java.lang.reflect.InvocationTargetException;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Path;
import java.util.function.ToIntBiFunction;
import java.util.function.UnaryOperator;

/** Loads Maven as its own launcher would, once, and hands each request to the driver inside it. */
final class MavenHost implements Tool {
  private static ToIntBiFunction<String, UnaryOperator<String>> driver;

  @Override
  public int run(Request request, Log log) throws IOException {
    System.setProperty("maven.home", request.text("home"));
    System.setProperty("maven.conf", request.text("home") + "/conf");
    // Each request has a standard output of its own.
    boolean isMaven4 = request.texts("classpath").stream().anyMatch(jar -> jar.contains("/maven-logging-"));
    System.setProperty((isMaven4 ? "maven.logger." : "org.slf4j.simpleLogger.") + "cacheOutputStream", "false");
    Observer.setPaused(true);
    try {
      if (driver == null) driver = load(request);
    } catch (ReflectiveOperationException error) {
      throw new IOException("cannot start Maven", error instanceof InvocationTargetException ? error.getCause() : error);
    }
    int status = driver.applyAsInt(request.text("job"), request::ask);
    request.retiresJvm = status < 0;
    return Math.abs(status);
  }

  /** Every plugin can see the class loader of Plexus Classworlds, so that loader must hold no other jar. */
  @SuppressWarnings("unchecked")
  private static ToIntBiFunction<String, UnaryOperator<String>> load(Request request)
      throws IOException, ReflectiveOperationException {
    URL[] boot = {request.path("boot").toUri().toURL()};
    ClassLoader base = new URLClassLoader(boot, ClassLoader.getPlatformClassLoader());
    Class<?> worlds = base.loadClass("org.codehaus.plexus.classworlds.ClassWorld");
    Object world = worlds.getConstructor().newInstance();
    Object realm = worlds.getMethod("newRealm", String.class).invoke(world, "plexus.core");
    for (Path path : request.paths("classpath")) {
      realm.getClass().getMethod("addURL", URL.class).invoke(realm, path.toUri().toURL());
    }
    Thread.currentThread().setContextClassLoader((ClassLoader) realm);
    Class<?> driver = ((ClassLoader) realm).loadClass("bygg.maven.Driver");
    return (ToIntBiFunction<String, UnaryOperator<String>>) driver.getConstructor().newInstance();
  }
}
