package bygg.javac;

import java.io.IOException;
import java.net.URL;
import java.net.URLClassLoader;
import java.util.Collections;
import java.util.Enumeration;

/** Loads processors from the class path, and notes each name that it looks for there. */
final class TrackingClassLoader extends URLClassLoader {
  private final Hooks hooks;

  TrackingClassLoader(URL[] urls, ClassLoader parent, Hooks hooks) {
    super(urls, parent);
    this.hooks = hooks;
  }

  @Override
  protected Class<?> findClass(String name) throws ClassNotFoundException {
    boolean was = begin(name.replace('.', '/') + ".class");
    try {
      return super.findClass(name);
    } finally {
      hooks.setMuted.apply(was);
    }
  }

  @Override
  public URL findResource(String name) {
    boolean was = begin(name);
    try {
      return super.findResource(name);
    } finally {
      hooks.setMuted.apply(was);
    }
  }

  @Override
  public Enumeration<URL> findResources(String name) throws IOException {
    boolean was = begin(name);
    try {
      return Collections.enumeration(Collections.list(super.findResources(name)));
    } finally {
      hooks.setMuted.apply(was);
    }
  }

  private boolean begin(String name) {
    hooks.asked.add(name);
    return hooks.setMuted.apply(true);
  }
}
