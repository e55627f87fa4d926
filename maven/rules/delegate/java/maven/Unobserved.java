package bygg.maven;

import bygg.observer.Observer;
import java.util.concurrent.Callable;

/** Runs bygg's own work in the middle of a plugin's, without its reads counting as the plugin's. */
final class Unobserved {
  private Unobserved() {}

  static <T> T get(Callable<T> work) {
    boolean was = Observer.setMuted(true);
    try {
      return work.call();
    } catch (RuntimeException error) {
      throw error;
    } catch (Exception error) {
      throw new IllegalStateException(error);
    } finally {
      Observer.setMuted(was);
    }
  }
}
