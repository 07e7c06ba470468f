!> A grid of allele frequencies, and differences of order 16 on it. x is a smooth function of w = -cos(pi j/(n - 1)), so a
!> function that is smooth in x is even about both ends, and mirror images complete the stencils there.
!> The stencils are local, so a small value keeps its digits beside large ones, which a global polynomial would lose.
module pj_frequency_grid
  use pj_kinds, only: dp, pi
  use pj_band, only: panel
  implicit none
  private
  public :: new_grid, place_of, mirrored, uniform_weights, point_weights

  integer, parameter, public :: radius = 8  !< of a stencil
  integer, private :: k
  !> binomial(2 radius, radius + k)/binomial(2 radius, radius), with alternating signs
  real(dp), parameter :: binomials(radius) = [11440, 8008, 4368, 1820, 560, 120, 16, 1]/12870.0_dp
  real(dp), parameter, public :: slope_stencil(radius) = [(-(-1)**k*binomials(k)/k, k=1, radius)]
  real(dp), parameter, public :: bend_stencil(radius) = [(2*slope_stencil(k)/k, k=1, radius)]
  !> The speed times this turns the slope's stencil into the upwind one of order 15, which damps what the grid cannot carry.
  real(dp), parameter, public :: damping_stencil(radius) = [(k*slope_stencil(k)/radius, k=1, radius)]

  type, public :: frequency_grid
    real(dp) :: stretch = 0  !< A, in x = (1 + tanh(A w)/tanh(A))/2
    real(dp), allocatable :: x(:), rest(:), slope(:), bend(:)  !< x, 1 - x, and the derivatives of x by j
  end type frequency_grid

contains

  !> With the spacing of an even grid in arcsin(sqrt(x)) of this many nodes in the middle, and `crowding` times finer at the ends.
  !> In between it is then even in logit(x), along which selection moves.
  pure function new_grid(middle, crowding) result(grid)
    integer, intent(in) :: middle
    real(dp), intent(in) :: crowding
    type(frequency_grid) :: grid
    real(dp), parameter :: least_stretch = 1.0e-4_dp, most_stretch = 16
    real(dp) :: step, h, angle, w, by_w
    integer :: n, j

    associate (a => grid%stretch)
      a = least_stretch
      step = most_stretch
      do while (step > 0.01_dp)
        step = step/2
        if ((a + step)/tanh(a + step)*sqrt(sinh(2*(a + step))/(2*(a + step))) < crowding) a = a + step
      end do
      n = panel*nint(middle*a/tanh(a)/panel)
      allocate (grid%x(n), grid%slope(n), grid%bend(n))
      h = pi/(n - 1)
      do j = 1, n
        angle = (j - 1)*h
        w = -cos(angle)
        grid%x(j) = sinh(2*a*sin(angle/2)**2)/(2*sinh(a)*cosh(a*w))
        by_w = a/(2*tanh(a)*cosh(a*w)**2)
        grid%slope(j) = by_w*h*sin(min(j - 1, n - j)*h)
        grid%bend(j) = -by_w*h**2*(w + 2*a*tanh(a*w)*sin(angle)**2)
      end do
    end associate
    grid%x(n) = 1
    grid%rest = grid%x(n:1:-1)
  end function new_grid

  !> The j of a frequency, which need not be whole.
  pure real(dp) function place_of(grid, x) result(place)
    type(frequency_grid), intent(in) :: grid
    real(dp), intent(in) :: x
    real(dp) :: from_end  ! 1 - |w|

    associate (a => grid%stretch, near => 2*min(x, 1 - x), cells => size(grid%x) - 1)
      from_end = atanh(near*tanh(a)/(1/cosh(a)**2 + near*tanh(a)**2))/a
      place = 2*asin(sqrt(from_end/2))*(cells/pi)
      place = 1 + merge(place, cells - place, x < 0.5_dp)
    end associate
  end function place_of

  elemental integer function mirrored(j, n)
    integer, intent(in) :: j, n

    mirrored = n - abs(n - 1 - abs(j - 1))
  end function mirrored

  !> For the integral over x: the trapezoidal rule in j, with Gauss's corrections at both ends, about which the integrand is odd.
  pure function uniform_weights(grid) result(weights)
    type(frequency_grid), intent(in) :: grid
    real(dp), allocatable :: weights(:)
    !> Of the mean central differences of odd order (Hildebrand, Introduction to Numerical Analysis, 1974, 5.9).
    real(dp), parameter :: series(radius) = [1/12.0_dp, -11/720.0_dp, 191/60480.0_dp, -2497/3628800.0_dp, 14797/95800320.0_dp, &
                                             -92427157/2615348736000.0_dp, 36740617/4483454976000.0_dp, &
                                             -61430943169.0_dp/32011868528640000.0_dp]
    real(dp) :: difference(0:radius + 1), corrections(radius)
    integer :: order, n

    difference = 0
    difference(1) = 1
    corrections = 0
    do order = 1, radius
      corrections = corrections + series(order)*difference(1:radius)
      difference(1:radius) = difference(:radius - 1) - 2*difference(1:radius) + difference(2:)
    end do
    n = size(grid%x)
    weights = grid%slope
    weights(2:radius + 1) = weights(2:radius + 1)*(1 + corrections)
    weights(n - 1:n - radius:-1) = weights(2:radius + 1)
  end function uniform_weights

  !> For the value at one frequency, by Lagrange's formula.
  pure function point_weights(grid, x) result(weights)
    type(frequency_grid), intent(in) :: grid
    real(dp), intent(in) :: x
    real(dp), allocatable :: weights(:)
    real(dp) :: place, weight
    integer :: i, j

    allocate (weights(size(grid%x)), source=0.0_dp)
    place = place_of(grid, x)
    do j = nint(place) - radius, nint(place) + radius
      weight = 1
      do i = nint(place) - radius, nint(place) + radius
        if (i /= j) weight = weight*(place - i)/(j - i)
      end do
      weights(mirrored(j, size(weights))) = weights(mirrored(j, size(weights))) + weight
    end do
  end function point_weights
end module pj_frequency_grid
