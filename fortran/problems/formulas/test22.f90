!> The smooth pieces of TEST22: 15 minimax problems with linear constraints.
module nsb_jet_test22
  use nsb_jet_numbers, only: jet, combination, constant, cos, exp, linear, log, order, sin, sinh, &
                             sqrt, total, operator(+), operator(-), operator(*), operator(/), &
                             operator(**)
  use nsb_jet_shared, only: misstate, second_derivative, wong_piece
  use nsb_numbers, only: pi, wp
  use nsb_test22_data, only: equil_elasticities, equil_endowments, equil_tastes
  implicit none(type, external)
  private
  public :: test22_piece

contains

  pure type(jet) function test22_piece(number, k, x, as_published) result(f)
    integer, intent(in) :: number, k
    type(jet), intent(in), contiguous :: x(:)
    logical, intent(in) :: as_published  !! with the slips in four Hessians
    ! The Wong problems here have their linear constraints as rows, not as pieces.
    integer, parameter :: nonlinear_wong(14) = [1, 2, 3, 4, 5, 8, 11, 12, 13, 14, 15, 16, 17, 18]

    select case (number)
    case (3, 4)  ! MAD4 and MAD5
      select case (k)
      case (1); f = -exp(x(1) - x(2))
      case (2); f = sinh(x(1) - 1) - 1
      case default; f = -log(x(2)) - 1
      end select
    case (5)
      f = pentagon(k, x, as_published)
    case (6)  ! MAD6
      f = (1 + 2*total(cos(2*pi*sin(pi*(8.5_wp + 0.5_wp*k)/180)*x)))/15
    case (7)
      f = excess_demand(k, x, as_published)
    case (8, 9)
      f = wong_piece(nonlinear_wong(k), x, as_published)
    case (10)  ! MAD8
      f = total(x) - 1 + x(k/2 + 1)*((1 + mod(k, 2))*x(k/2 + 1) - 1)
    case (11)
      f = band_pass(k, x)
    case (12)
      f = hs114(k, x)
    case (13)
      f = 1.715_wp*x(1) + 0.035_wp*x(1)*x(6) + 4.0565_wp*x(3) + 10*x(2) + 3000 - 0.063_wp*x(3)*x(5)
      if (k > 1) f = f + 100000*(dembo3_constraint(k, x) - 1)
    case (14)
      f = total(x(:3))
      if (k > 1) f = f + 100000*(dembo5_constraint(k, x) - 1)
    case (15)
      f = 1.262626_wp*total(x(12:)) - 1.23106_wp*total(x(:5)*x(12:))
      if (k > 1) f = f + 2000*(dembo7_constraint(k, x) - 1)
    case default  ! MAD1 and MAD2
      select case (k)
      case (1); f = total(x**2) + x(1)*x(2) - 1
      case (2); f = sin(x(1))
      case default; f = -cos(x(2))
      end select
    end select
  end function test22_piece

  !> Minus the distance from point k to the next of three.
  pure type(jet) function pentagon(k, x, as_published) result(f)
    integer, intent(in) :: k
    type(jet), intent(in), contiguous :: x(:)
    logical, intent(in) :: as_published
    integer :: next

    next = mod(k, 3) + 1
    f = -sqrt(total((x(2*k - 1:2*k) - x(2*next - 1:2*next))**2))
    if (as_published .and. k == 1) call misstate(f, 3, 4, second_derivative(f, 2, 2))
  end function pentagon

  !> EQUIL: the excess demand for good k at the prices x.
  pure type(jet) function excess_demand(k, x, as_published) result(f)
    integer, intent(in) :: k
    type(jet), intent(in), contiguous :: x(:)
    logical, intent(in) :: as_published
    type(jet) :: price_index, demand
    real(wp) :: slip(size(x))
    integer :: trader, j

    f = constant(0.0_wp)
    slip = 0
    do trader = 1, size(equil_elasticities)
      associate (a => equil_tastes(:, trader), w => equil_endowments(:, trader), &
                 b => equil_elasticities(trader))
        price_index = combination(a, x**(1 - b))
        demand = a(k)*linear(w, x, 1)/(x(k)**b*price_index)
        f = f + demand - w(k)
        if (order == 2) slip = slip + demand%value*a*b*(1 - b)/(x%value**b*price_index%value)
      end associate
    end do
    if (.not. as_published .or. order < 2) return
    do j = 1, size(x)
      call misstate(f, j, j, second_derivative(f, j, j) + slip(j)*(1/x(k)%value - 1/x(j)%value))
    end do
  end function excess_demand

  !> Pieces 1 and 124 are the band's edges; 63 to 123 are the negatives of 2 to 62.
  pure type(jet) function band_pass(k, x) result(f)
    integer, intent(in) :: k
    type(jet), intent(in), contiguous :: x(:)
    real(wp), parameter :: low = 0.987423_wp, spacing = (1.012577_wp - low)/60
    real(wp) :: y

    y = low + mod(k - 2, 61)*spacing
    if (k == 1) y = 0.96732_wp
    if (k == 124) y = 1.03268_wp
    f = (total(log((x(5:8)**2 - y**2)**2 + y**2*x(:4)**2)) - 8*log(y))/2 - x(9)
    if (k == 1 .or. k == 124) then
      f = f + 3.0164_wp
    else if (k >= 63) then
      f = -f
    end if
  end function band_pass

  !> An alkylation process. Pieces 2 to 9 are four pairs, each bounding a quantity on both sides.
  pure type(jet) function hs114(k, x) result(f)
    integer, intent(in) :: k
    type(jet), intent(in), contiguous :: x(:)
    type(jet) :: gap
    real(wp) :: margin

    f = 5.04_wp*x(1) + 0.035_wp*x(2) + 10*x(3) + 3.36_wp*x(5) - 0.063_wp*x(4)*x(7)
    margin = merge(1/0.99_wp, 0.99_wp, mod(k, 2) == 0)
    select case (k/2)
    case (1); gap = 1.12_wp*x(1) + 0.13167_wp*x(1)*x(8) - 0.00667_wp*x(1)*x(8)**2 - margin*x(4)
    case (2); gap = 57.425_wp + 1.098_wp*x(8) - 0.038_wp*x(8)**2 + 0.325_wp*x(6) - margin*x(7)
    case (3); gap = 98000*x(3)/(x(4)*x(9) + 1000*x(3)) - x(6)
    case (4); gap = (x(2) + x(5))/x(1) - x(8)
    case default; return
    end select
    f = f + merge(500, -500, mod(k, 2) == 0)*gap
  end function hs114

  pure type(jet) function dembo3_constraint(k, x) result(c)
    integer, intent(in) :: k
    type(jet), intent(in), contiguous :: x(:)

    select case (k)
    case (2); c = 0.0059553571_wp*x(6)**2 + 0.88392857_wp*x(3)/x(1) - 0.1175625_wp*x(6)
    case (3); c = (1.1088_wp + 0.1303533_wp*x(6) - 0.0066033_wp*x(6)**2)*x(1)/x(3)
    case (4)
      c = 0.00066173269_wp*x(6)**2 + 0.017239878_wp*x(5) - 0.0056595559_wp*x(4) &
          - 0.019120592_wp*x(6)
    case (5); c = (56.85075_wp + 1.08702_wp*x(6) + 0.32175_wp*x(4) - 0.03762_wp*x(6)**2)/x(5)
    case (6); c = 0.006198_wp*x(7) + (2462.3121_wp/x(4) - 25.125634_wp)*x(2)/x(3)
    case (7); c = (161.18996_wp + (5000 - 489510/x(4))*x(2)/x(3))/x(7)
    case (8); c = (44.333333_wp + 0.33_wp*x(7))/x(5)
    case (9); c = (0.819672_wp*x(1) + 0.819672_wp)/x(3)
    case (10); c = (24500/x(4) - 250)*x(2)/x(3)
    case (11); c = (0.010204082_wp + 0.000012244898_wp*x(3)/x(2))*x(4)
    case (12); c = 0.0000625_wp*x(1)*x(6) + 0.0000625_wp*x(1) - 0.00007625_wp*x(3)
    case default; c = (1.22_wp*x(3) + 1)/x(1) - x(6)
    end select
  end function dembo3_constraint

  pure type(jet) function dembo5_constraint(k, x) result(c)
    integer, intent(in) :: k
    type(jet), intent(in), contiguous :: x(:)

    select case (k)
    case (2); c = (833.33252_wp*x(4)/x(1) + 100 - 83333.333_wp/x(1))/x(6)
    case (3); c = (1250*(x(5) - x(4))/x(2) + x(4))/x(7)
    case default; c = ((1250000 - 2500*x(5))/x(3) + x(5))/x(8)
    end select
  end function dembo5_constraint

  pure type(jet) function dembo7_constraint(k, x) result(c)
    integer, intent(in) :: k
    type(jet), intent(in), contiguous :: x(:)

    select case (k)
    case (2:6); c = x(k - 1)*(0.975_wp + (0.03475_wp - 0.00975_wp*x(k - 1))/x(k + 4))
    case (7); c = (x(6) + (x(1) - x(6))*x(12)/x(11))/x(7)
    case (8); c = (x(7) + 0.002_wp*(x(7) - x(1))*x(12))/x(8) + 0.002_wp*x(13)*(x(2)/x(8) - 1)
    case (9); c = x(8) + x(9) + 0.002_wp*x(13)*(x(8) - x(2)) + 0.002_wp*x(14)*(x(3) - x(9))
    case (10); c = (x(9) + ((x(4) - x(8))*x(15) + 500*(x(10) - x(9)))/x(14))/x(3)
    case (11); c = x(10)/x(4) + (x(5)/x(4) - 1)*x(16)/x(15) + 500*(1 - x(10)/x(4))/x(15)
    case (12); c = 0.9_wp/x(4) + 0.002_wp*x(16)*(1 - x(5)/x(4))
    case (13); c = x(12)/x(11)
    case (14:17); c = x(18 - k)/x(19 - k)
    case default; c = x(27 - k)/x(28 - k)
    end select
  end function dembo7_constraint

end module nsb_jet_test22
